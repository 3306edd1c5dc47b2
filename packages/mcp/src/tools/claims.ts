import type { Form } from '@varve/model';
import { z } from 'zod';
import { id, name } from '../inputs.js';
import { Page, paging } from '../pages.js';
import { type Tool, tool } from '../tool.js';

import {
  checkNodes,
  claimId,
  filter,
  filterOf,
  interval,
  known,
  knownOf,
  newClaim,
  node,
  reason,
  recorded,
  replaces,
  shown,
} from './claim-inputs.js';

const PORT = { subject: 'ship:fram', predicate: 'port', value: 'Bergen', from: '2024-01-01', source: 'registry' };

const writing = [
  tool({
    name: 'claims_define',
    description:
      'Gives an entity, such as a person or an event, a type and metadata. Metadata is merged by key, and null removes one. The entity is made if there is none.',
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
    run: (asked, context) => recorded(asked.causes, context, (claims) => claims.assert(asked, context.options)),
  }),
  tool({
    name: 'claims_supersede',
    description:
      "For when the world has changed: the claim takes over from its source's earlier ones, by default from now on.",
    input: { ...newClaim, reason: reason.optional(), replaces },
    example: { ...PORT, value: 'Oslo', from: '2024-06-01' },
    run: ({ reason: why, replaces: old, ...claim }, context) =>
      recorded(claim.causes, context, (claims) =>
        claims.supersede(claim, { reason: why, replaces: old, ...context.options }),
      ),
  }),
  tool({
    name: 'claims_correct',
    description:
      'For when the record was wrong: the claim takes over for its interval, and what its source said is cut or split around it. What was believed before can still be asked.',
    input: { ...newClaim, reason, replaces },
    example: { ...PORT, value: 'Tromsø', from: '2024-02-01', to: '2024-03-01', reason: 'The log was misread' },
    async run({ reason: why, replaces: old, ...claim }, context) {
      const made = await recorded(claim.causes, context, (claims) =>
        claims.correct(claim, { reason: why, replaces: old, ...context.options }),
      );
      const hint =
        'It replaced nothing. If it should have, retract it, check the subject, predicate and source, and give replaces.';
      return made.replaces ? made : { ...made, hint };
    },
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
    async run({ effect, cause, remove = false }, context) {
      await checkNodes([effect, cause], context);
      await context.claims[remove ? 'unlink' : 'link'](effect, cause, context.options);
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
    name: 'claims_entity',
    description: "An entity's type and metadata, or null if nothing has the name.",
    input: { name, ...known },
    example: { name: 'event:storm' },
    async run(asked, context) {
      return {
        entity: await context.claims.entity(asked.name, await knownOf(asked, await Page.of({}, context), context)),
      };
    },
  }),
  tool({
    name: 'claims_find',
    description:
      'Claims, by subject, predicate and start. valid_at asks when it was true, and known_at when we believed it.',
    input: { ...filter, include_retracted: z.boolean().optional(), ...paging },
    example: { subject: 'ship:fram', valid_at: '2024-01-15' },
    async run(asked, context) {
      const page = await Page.of(asked, context);
      const found = await context.claims.find({
        ...(await filterOf(asked, page, context)),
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
      const found = await page.take(await context.claims.conflicts(await filterOf(asked, page, context)));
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
      await checkNodes([asked.of], context);
      const page = await Page.of(asked, context);
      const found = await page.take(
        await context.claims[asked.direction](asked.of, {
          depth: asked.depth,
          ...(await knownOf(asked, page, context)),
        }),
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
      await checkNodes([asked.of], context);
      const page = await Page.of(asked, context);
      const text = await context.claims.explain(asked.of, {
        depth: asked.depth,
        ...(await knownOf(asked, page, context)),
      });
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
