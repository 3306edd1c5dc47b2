// The tools that read facts. Each walks an index or the log only as far as its page.
import { type CallOptions, collect, type Datom, type Db, txId as idOfTransaction, invalidArgument } from '@varve/model';
import { isRef, Names } from '../entity-names.js';
import { attribute, entity, entityPattern, moment, pastPoint, pastTime, scalar, txId } from '../inputs.js';
import { Page, paging } from '../pages.js';
import { type Context, type Tool, tool } from '../tool.js';
import { AGENT } from './transact.js';

interface Asked {
  readonly entity?: string | number;
  readonly entity_pattern?: string;
  readonly attribute?: string;
  readonly limit?: number;
  readonly cursor?: string;
}

interface Reading {
  readonly page: Page;
  readonly names: Names;
  /** The id of the attribute that was asked for. */
  readonly a: number | undefined;
  readonly options: CallOptions;
}

/** Datoms, or why there can be none. */
type Found = AsyncIterable<Datom> | readonly Datom[] | string;

async function* keeping(
  datoms: AsyncIterable<Datom> | readonly Datom[],
  isWanted: (datom: Datom) => boolean,
): AsyncGenerator<Datom> {
  for await (const datom of datoms) if (isWanted(datom)) yield datom;
}

async function whyNone(
  { entity: subject, entity_pattern: pattern }: Asked,
  { claims, options }: Context,
): Promise<string | undefined> {
  if (pattern?.includes('*')) return 'In a pattern the wildcard is %, and * is only itself.';
  const hasClaims =
    typeof subject === 'string' &&
    subject.trim() !== '' &&
    (await claims.find({ subject, limit: 1, ...options })).length > 0;
  return hasClaims ? 'There are claims about it, which claims_find gives.' : undefined;
}

async function pageOfFacts(
  asked: Asked,
  context: Context,
  find: (reading: Reading) => Promise<Found> | Found,
  isHistory = false,
): Promise<Record<string, unknown>> {
  const { options } = context;
  const page = await Page.of(asked, context);
  const names = await Names.of(page.db, options);
  const a = asked.attribute === undefined ? undefined : names.attribute(asked.attribute)?.id;
  const found =
    asked.attribute !== undefined && a === undefined
      ? names.unknownAttribute(asked.attribute)
      : await find({ page, names, a, options });
  if (typeof found === 'string') return { facts: [], hint: found };
  const datoms = await page.take(keeping(found, (datom) => a !== undefined || names.isFact(datom)));
  const hint = datoms.length === 0 ? await whyNone(asked, context) : undefined;
  return { ...page.result('facts', await names.facts(datoms, isHistory)), ...(hint && { hint }) };
}

const datomsOf = (db: Db, e: number, { a, options }: Reading): AsyncIterable<Datom> =>
  db.datoms({ index: 'eavt', components: a === undefined ? [e] : [e, a], ...options });

async function ofEntity(given: string | number, view: Db, reading: Reading): Promise<AsyncIterable<Datom> | string> {
  const [e] = await reading.names.idsOf([given]);
  return e === undefined
    ? `No entity is named ${JSON.stringify(given)}. list_entities gives the names.`
    : datomsOf(view, e, reading);
}

/** A replaced value goes before the one that replaced it. */
const inOrderOfTime = (datoms: readonly Datom[]): Datom[] =>
  datoms.toSorted((x, y) => x.tx - y.tx || x.e - y.e || x.a - y.a || Number(x.added) - Number(y.added));

const get = tool({
  name: 'get',
  description: "An entity's current facts, each with attribute, value and the tx_id that asserted it.",
  input: { entity, attribute: attribute.optional(), ...paging },
  example: { entity: 'project:atlas' },
  run: (asked, context) => pageOfFacts(asked, context, (reading) => ofEntity(asked.entity, reading.page.db, reading)),
});

const find = tool({
  name: 'find',
  description: 'The entities that now have exactly this value, as facts. Case and type count: "5" is not 5.',
  input: { attribute, value: scalar, ...paging },
  example: { attribute: 'status', value: 'active' },
  run: (asked, context) =>
    pageOfFacts(asked, context, async ({ page, names, a, options }) => {
      const { value } = asked;
      const isName = isRef(names.attribute(asked.attribute)) && typeof value === 'string' && !value.startsWith(':');
      const [sought] = isName ? await names.idsOf([value]) : [value];
      return sought === undefined ? [] : page.db.datoms({ index: 'avet', components: [a, sought], ...options });
    }),
});

async function* ofMatching(pattern: string, view: Db, reading: Reading): AsyncGenerator<Datom> {
  for await (const { id } of reading.names.matching(pattern)) yield* datomsOf(view, id, reading);
}

const query = tool({
  name: 'query',
  description:
    'Current facts, narrowed by any of: the name of their entity, their attribute, and when they were asserted.',
  input: {
    entity_pattern: entityPattern.optional(),
    attribute: attribute.optional(),
    since: moment.optional().describe('Only facts asserted after this tx_id or timestamp.'),
    ...paging,
  },
  example: { entity_pattern: 'project:%', attribute: 'status' },
  run: (asked, context) =>
    pageOfFacts(asked, context, (reading) => {
      const { page, a, options } = reading;
      const view = asked.since === undefined ? page.db : page.db.since(pastPoint(asked.since, page.t));
      if (asked.entity_pattern !== undefined) return ofMatching(asked.entity_pattern, view, reading);
      return view.datoms(
        a === undefined ? { index: 'eavt', ...options } : { index: 'aevt', components: [a], ...options },
      );
    }),
});

const asOf = tool({
  name: 'as_of',
  description: "An entity's facts as they were just after a transaction, or at a time. Give either tx_id or timestamp.",
  input: {
    entity,
    tx_id: txId.optional(),
    timestamp: pastTime.optional(),
    attribute: attribute.optional(),
    ...paging,
  },
  example: { entity: 'project:atlas', tx_id: 2 },
  async run(asked, context) {
    const [point, ...others] = [asked.tx_id, asked.timestamp].filter((each) => each !== undefined);
    if (point === undefined || others.length > 0) throw invalidArgument('Give exactly one of tx_id and timestamp.');
    return pageOfFacts(asked, context, (reading) =>
      ofEntity(asked.entity, reading.page.db.asOf(pastPoint(point, reading.page.t)), reading),
    );
  },
});

const history = tool({
  name: 'history',
  description:
    'Every assertion and retraction about an entity, oldest first. A value that was removed or replaced appears again with retracted: true.',
  input: { entity, attribute: attribute.optional(), ...paging },
  example: { entity: 'project:atlas', attribute: 'status' },
  run: (asked, context) =>
    pageOfFacts(
      asked,
      context,
      async (reading) => {
        const found = await ofEntity(asked.entity, reading.page.db.history(), reading);
        return typeof found === 'string' ? found : inOrderOfTime(await collect(found));
      },
      true,
    ),
});

async function* logged({ conn, options }: Context, start: number, last: number): AsyncGenerator<Datom> {
  for await (const { data } of conn.txRange({ start, end: last + 1, chunk: 100, ...options }))
    yield* inOrderOfTime(data);
}

const since = tool({
  name: 'since',
  description:
    'Every assertion and retraction after a transaction, oldest first, with retracted. Use it to catch up; 0 gives everything.',
  input: { tx_id: txId, entity_pattern: entityPattern.optional(), ...paging },
  example: { tx_id: 2, entity_pattern: 'project:%' },
  run: (asked, context) =>
    pageOfFacts(
      asked,
      context,
      async ({ page, names }) => {
        const changes = logged(context, (pastPoint(asked.tx_id, page.t) as number) + 1, page.t);
        if (asked.entity_pattern === undefined) return changes;
        const ids = new Set((await collect(names.matching(asked.entity_pattern))).map(({ id }) => id));
        return keeping(changes, ({ e }) => ids.has(e));
      },
      true,
    ),
});

const getTransaction = tool({
  name: 'get_transaction',
  description: 'One transaction: its time, its agent_id and note, and the facts that it asserted and retracted.',
  input: { tx_id: txId, ...paging },
  example: { tx_id: 2 },
  async run(asked, context) {
    const db = await context.conn.db(context.options);
    const t = pastPoint(asked.tx_id, db.t) as number;
    const pattern = `[(:db/txInstant :as :tx_at) (:${AGENT} :as :agent_id :default nil) (:db/doc :as :note :default nil)]`;
    const about = await db.pull(pattern, idOfTransaction(t), context.options);
    return { tx_id: t, ...about, ...(await pageOfFacts(asked, context, () => logged(context, t, t), true)) };
  },
});

export const FACT_TOOLS: readonly Tool[] = [get, find, query, asOf, history, since, getTransaction];
