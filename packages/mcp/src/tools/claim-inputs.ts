// The arguments of the tools for claims, and their way to and from the API's.
import type { Claim, ClaimFilter, Claims } from '@varve/claims';
import { invalidArgument, txId } from '@varve/model';
import { z } from 'zod';
import { id, moment, name, pastPoint, timestamp } from '../inputs.js';
import type { Page } from '../pages.js';
import type { Context } from '../tool.js';

export const claimId = id.describe("A claim's id.");
export const reason = z.string().min(1);
export const node = z
  .union([id, name], { error: "Expected a claim's id, as a number, or an entity's name" })
  .describe("A claim's id, or the name of an entity such as an event.");
const certainty = z.number().min(-1).max(1);
const value = z.union([z.string(), z.number(), z.boolean(), z.array(z.unknown()), z.record(z.string(), z.unknown())]);
export const interval = {
  from: timestamp.nullable().optional().describe('When it begins to hold, such as "2024-01-01". Null is since always.'),
  to: timestamp.nullable().optional().describe('The first moment at which it no longer holds. Null is for ever.'),
};

export const newClaim = {
  subject: name.describe("An entity's name."),
  predicate: name,
  value: value.optional().describe('Give either this or object.'),
  object: name.optional().describe("Another entity's name."),
  ...interval,
  source: name.describe('Who says so.'),
  certainty: certainty.optional().describe('From -1, denied, to 1, the default.'),
  causes: z.array(node).optional(),
};

export const replaces = claimId
  .optional()
  .describe('The id of the claim that gives way. Needed only if the predicate has many values.');

export const known = {
  known_at: moment.optional().describe('Asks what was believed at this tx_id or timestamp.'),
  checkpoint: name.optional().describe('The same, at a checkpoint.'),
};

export const filter = {
  subject: name.optional().describe('An exact name.'),
  type: name.optional().describe("The subject's type."),
  predicate: name.optional().describe('% stands for any text.'),
  value: value.optional(),
  object: name.optional(),
  source: name.optional(),
  min_certainty: certainty.optional().describe('Denials are included unless this leaves them out.'),
  valid_at: timestamp.optional(),
  valid_between: z.strictObject(interval).optional().describe('Valid at some moment of this interval.'),
  ...known,
};

type Asked<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>;

/** Never later than the first page, so that the next ones keep to its time. */
export async function knownOf(
  { known_at: at, checkpoint }: Asked<typeof known>,
  page: Page,
  { options }: Context,
): Promise<ClaimFilter> {
  if (at !== undefined && checkpoint !== undefined) throw invalidArgument('Give either known_at or checkpoint.');
  if (checkpoint !== undefined) return { knownAt: { checkpoint }, ...options };
  const point = at === undefined ? page.t : pastPoint(at, page.t);
  const last =
    point instanceof Date && (await page.db.pull<{ at: Date }>('[(:db/txInstant :as :at)]', txId(page.t), options));
  return { knownAt: last && last.at <= point ? page.t : point, ...options };
}

export async function filterOf(asked: Asked<typeof filter>, page: Page, context: Context): Promise<ClaimFilter> {
  const {
    subject,
    type,
    predicate,
    object,
    source,
    min_certainty: minCertainty,
    valid_at: validAt,
    valid_between: validBetween,
  } = asked;
  return {
    subject,
    type,
    predicate,
    value: asked.value,
    object,
    source,
    minCertainty,
    validAt,
    validBetween,
    ...(await knownOf(asked, page, context)),
  };
}

/** A claim's id in quotes would otherwise name a new entity. */
export async function checkNodes(
  nodes: readonly (number | string)[] | undefined,
  { claims, options }: Context,
): Promise<void> {
  for (const node of nodes ?? []) {
    if (typeof node !== 'string' || !/^\d{1,15}$/.test(node) || !(await claims.get(Number(node), options))) continue;
    if (!(await claims.entity(node, options)))
      throw invalidArgument(`"${node}" is taken for an entity's name. For the claim, give ${node} without quotes.`);
  }
}

export async function recorded(
  causes: readonly (number | string)[] | undefined,
  context: Context,
  write: (claims: Claims) => Promise<Claim>,
): Promise<Record<string, unknown>> {
  await checkNodes(causes, context);
  return shown(await write(context.claims));
}

export const shown = ({ t, recordedAt, ...rest }: Claim): Record<string, unknown> => ({
  ...rest,
  tx_id: t,
  tx_at: recordedAt,
});
