// The claims API as tools.
import type { Claim, ClaimFilter } from '@varve/claims';
import { type Form, invalidArgument } from '@varve/model';
import { z } from 'zod';
import { id, moment, name, pastPoint, timestamp } from '../inputs.js';
import { Page, paging } from '../pages.js';
import { type Context, type Tool, tool } from '../tool.js';

const claimId = id.describe("A claim's id.");
const reason = z.string().min(1);
const node = z
  .union([id, name], { error: "Expected a claim's id, as a number, or an entity's name" })
  .describe("A claim's id, or the name of an entity such as an event.");
const certainty = z.number().min(-1).max(1);
const value = z.union([z.string(), z.number(), z.boolean(), z.array(z.unknown()), z.record(z.string(), z.unknown())]);
const interval = {
  from: timestamp.nullable().optional().describe('When it begins to hold, such as "2024-01-01". Null is since always.'),
  to: timestamp.nullable().optional().describe('The first moment at which it no longer holds. Null is for ever.'),
};

const newClaim = {
  subject: name.describe("An entity's name."),
  predicate: name,
  value: value.optional().describe('Give either this or object.'),
  object: name.optional().describe("Another entity's name."),
  ...interval,
  source: name.describe('Who says so.'),
  certainty: certainty.optional().describe('From -1, denied, to 1, the default.'),
  causes: z.array(node).optional(),
};

const replaces = claimId
  .optional()
  .describe('The id of the claim that gives way. Needed only if the predicate has many values.');

const known = {
  known_at: moment.optional().describe('Asks what was believed at this tx_id or timestamp.'),
  checkpoint: name.optional().describe('The same, at a checkpoint.'),
};

const filter = {
  subject: name.optional(),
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

/** Later pages keep to the time of the first. */
function knownOf({ known_at: at, checkpoint }: Asked<typeof known>, page: Page, { options }: Context): ClaimFilter {
  if (at !== undefined && checkpoint !== undefined) throw invalidArgument('Give either known_at or checkpoint.');
  const point = at === undefined ? page.t : pastPoint(at, page.t);
  const isAhead = point instanceof Date && point.getTime() >= Date.now();
  return { knownAt: checkpoint === undefined ? (isAhead ? page.t : point) : { checkpoint }, ...options };
}

function filterOf(asked: Asked<typeof filter>, page: Page, context: Context): ClaimFilter {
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
    ...knownOf(asked, page, context),
  };
}

const shown = ({ t, recordedAt, ...rest }: Claim): object => ({ ...rest, tx_id: t, tx_at: recordedAt });

const PORT = { subject: 'ship:fram', predicate: 'port', value: 'Bergen', from: '2024-01-01', source: 'registry' };

const writing = [
  tool({
    name: 'claims_define',
    description:
      'Gives an entity, such as a person or an event, a type and metadata. Metadata is merged by key, and null removes one. With only a name, it returns the entity.',
    input: { name, type: name.optional(), metadata: z.record(z.string(), z.unknown()).optional() },
    example: { name: 'event:storm', type: 'event', metadata: { wind: 'force 10' } },
    run: ({ name: given, type, metadata }, { claims, options }) =>
      claims.define(given, { type, metadata: metadata as Record<string, Form> | undefined }, options),
  }),
  tool({
    name: 'claims_declare',
    description: 'Lets one source give a subject several values of a predicate at once. It cannot be undone.',
    input: { predicate: name, many: z.boolean() },
    example: { predicate: 'crew', many: true },
    run: (asked, { claims, options }) =>
      claims.declare(asked.predicate, { many: asked.many }, options).then(() => asked),
  }),
  tool({
    name: 'claims_assert',
    description:
      'Records that a source says something held for a time. Both ends are open by default. It is refused if that source has given another value for any of that time; other sources may disagree.',
    input: newClaim,
    example: PORT,
    run: async (asked, { claims, options }) => shown(await claims.assert(asked, options)),
  }),
  tool({
    name: 'claims_supersede',
    description:
      "For when the world has changed: the claim takes over from its source's earlier ones, by default from now on.",
    input: { ...newClaim, reason: reason.optional(), replaces },
    example: { ...PORT, value: 'Oslo', from: '2024-06-01' },
    run: async ({ reason: why, replaces: old, ...claim }, { claims, options }) =>
      shown(await claims.supersede(claim, { reason: why, replaces: old, ...options })),
  }),
  tool({
    name: 'claims_correct',
    description:
      'For when the record was wrong: the claim takes over for its interval, and what its source said is cut or split around it. What was believed before can still be asked.',
    input: { ...newClaim, reason, replaces },
    example: { ...PORT, value: 'Tromsø', from: '2024-02-01', to: '2024-03-01', reason: 'The log was misread' },
    run: async ({ reason: why, replaces: old, ...claim }, { claims, options }) =>
      shown(await claims.correct(claim, { reason: why, replaces: old, ...options })),
  }),
  tool({
    name: 'claims_retract',
    description: 'Withdraws a claim, or with from or to that part of it. Returns what is left of it.',
    input: { id: claimId, reason, ...interval },
    example: { id: 1050, reason: 'Another ship of that name' },
    run: async ({ id: given, reason: why, ...part }, { claims, options }) => ({
      remaining: (await claims.retract(given, why, { ...part, ...options })).map(shown),
    }),
  }),
  tool({
    name: 'claims_link',
    description: 'Records that one claim or event caused another. With remove: true, takes that back.',
    input: { effect: node, cause: node, remove: z.boolean().optional() },
    example: { effect: 1050, cause: 'event:storm' },
    async run({ effect, cause, remove = false }, { claims, options }) {
      await claims[remove ? 'unlink' : 'link'](effect, cause, options);
      return { effect, cause, linked: !remove };
    },
  }),
  tool({
    name: 'claims_checkpoint',
    description: 'Names the database as it is now, to ask about or to branch from later.',
    input: { name },
    example: { name: 'before-audit' },
    run: (asked, { claims, options }) =>
      claims.checkpoint(asked.name, options).then(({ t, at }) => ({ ...asked, tx_id: t, tx_at: at })),
  }),
  tool({
    name: 'claims_branch',
    description:
      'Makes a new database that is this one as it was at a checkpoint. This server goes on serving this one; varve mcp <database> serves the new one.',
    input: { checkpoint: name, database: name.describe('Letters, digits, dots, hyphens and underscores.') },
    example: { checkpoint: 'before-audit', database: 'second-try' },
    run: (asked, { claims, options }) => claims.branch(asked.checkpoint, asked.database, options).then(() => asked),
  }),
];

const depth = id.optional().describe('How many links to follow. By default, all.');

const reading = [
  tool({
    name: 'claims_find',
    description:
      'Claims, by subject, predicate and start. valid_at asks when it was true, and known_at when we believed it.',
    input: { ...filter, include_retracted: z.boolean().optional(), ...paging },
    example: { subject: 'ship:fram', valid_at: '2024-01-15' },
    async run(asked, context) {
      const page = await Page.of(asked, context);
      const found = await context.claims.find({
        ...filterOf(asked, page, context),
        includeRetracted: asked.include_retracted,
        ...page.window,
      });
      return page.result('claims', found.map(shown));
    },
  }),
  tool({
    name: 'claims_conflicts',
    description:
      'Pairs of claims from different sources that cannot both be right, with the time for which they clash.',
    input: { ...filter, ...paging },
    example: { subject: 'ship:fram' },
    async run(asked, context) {
      const page = await Page.of(asked, context);
      const found = await page.take(await context.claims.conflicts(filterOf(asked, page, context)));
      return page.result(
        'conflicts',
        found.map((each) => ({ ...each, claims: each.claims.map(shown) })),
      );
    },
  }),
  tool({
    name: 'claims_trace',
    description:
      'The causes or the effects of a claim or an event, nearest first, each once, with its depth and what it was reached via.',
    input: { of: node, direction: z.enum(['causes', 'effects']), depth, ...known, ...paging },
    example: { of: 'event:storm', direction: 'effects' },
    async run(asked, context) {
      const page = await Page.of(asked, context);
      const found = await page.take(
        await context.claims[asked.direction](asked.of, { depth: asked.depth, ...knownOf(asked, page, context) }),
      );
      return page.result(
        asked.direction,
        found.map((each) => (each.claim ? { ...each, claim: shown(each.claim) } : each)),
      );
    },
  }),
  tool({
    name: 'claims_explain',
    description: 'A claim or an event and its causes, as indented lines of readable text.',
    input: { of: node, depth, ...known, ...paging },
    example: { of: 1050 },
    async run(asked, context) {
      const page = await Page.of(asked, context);
      const text = await context.claims.explain(asked.of, { depth: asked.depth, ...knownOf(asked, page, context) });
      return page.result('lines', await page.take(text.split('\n')));
    },
  }),
  tool({
    name: 'claims_checkpoints',
    description: 'The checkpoints, oldest first.',
    input: paging,
    example: {},
    async run(asked, context) {
      const page = await Page.of(asked, context);
      const found = await page.take(await context.claims.checkpoints(context.options));
      return page.result(
        'checkpoints',
        found.map(({ t, at, ...rest }) => ({ ...rest, tx_id: t, tx_at: at })),
      );
    },
  }),
];

export const CLAIM_TOOLS: readonly Tool[] = [...writing.map((each) => ({ ...each, writes: true })), ...reading];
