// The functions that read a database.
import { System, sym, toPoint, txId, type Value } from '@varve/model';
import { keyOf } from '../../index/order.js';
import { pullIds } from '../../pull/pull.js';
import { readPullPattern } from '../../runtime/forms.js';
import { runTask } from '../../runtime/task.js';
import { isAssertion } from '../../segment/fact.js';
import { NO_ENTITY } from '../../snapshot/entities.js';
import { factsAt } from '../../snapshot/lookup.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { firstTFrom } from '../../snapshot/time.js';
import { CELL_BYTES } from '../bind/destructure.js';
import { entityIds } from '../bind/keys.js';
import { Origin } from '../bind/origin.js';
import { databaseNamed, type QueryContext, sourceNamed } from '../bind/sources.js';
import { readQuery } from '../parse/query.js';
import { getElse, getSome, isMissing } from './attributes.js';
import { fulltext } from './fulltext.js';
import { onceForEach, type QueryFunction } from './function.js';

const RULES = sym('%');

/** The log grows with every transaction. */
function logNamed(context: QueryContext, source: Value, where: string): Snapshot {
  const db = databaseNamed(context, source, where);
  db.readSet?.addWhole(null);
  return db;
}

const txIds: QueryFunction = {
  min: 3,
  max: 3,
  usage: '[(tx-ids $ ?start ?end) [?tx ...]]',
  cost: 10,
  entities: { results: [0] },
  ...onceForEach(async ([source, start, end], context, { text }) => {
    const db = logNamed(context, source, text);
    const tAt = (point: Value, absent: number): Promise<number> | number =>
      point === null ? absent : firstTFrom(db, toPoint(point, 'tx-ids'), context.execution);
    const first = Math.max(await tAt(start, 1), db.time.since + 1);
    const length = Math.max(0, Math.min(await tAt(end, db.lastT + 1), db.lastT + 1) - first);
    context.execution.ensureRoom(length * CELL_BYTES);
    const ids = Array.from({ length }, (_, i) => txId(first + i));
    if (!db.isFiltered) return ids;
    // A transaction is seen if its instant is.
    const keys = ids.map((e) => keyOf(2, { e, a: System.txInstant }));
    const instants = await runTask(factsAt(db, 'aevt', keys, context.execution));
    return ids.filter((_, i) => instants[i].length > 0);
  }),
};

const txData: QueryFunction = {
  min: 2,
  max: 2,
  usage: '[(tx-data $ ?tx) [[?e ?a ?v ?tx ?added]]]',
  cost: 50,
  entities: { results: [0, 1, 3] },
  ...onceForEach(async ([source, point], context, { text }) => {
    const db = logNamed(context, source, text);
    const t = await firstTFrom(db, toPoint(point, 'tx-data'), context.execution);
    const facts = await db.transaction(t, context.execution);
    return facts.map(({ e, a, v, stamp }) => [e, a, v, txId(t), isAssertion(stamp)]);
  }),
};

/** For a function of a database and an entity, which comes last. It gives nil for a name that nothing has. */
function ofEntity(
  usage: string,
  arity: number,
  give: (db: Snapshot, id: number, args: Value[], context: QueryContext) => Value | Promise<Value>,
): QueryFunction {
  const evaluation = onceForEach(async (args, context, { text }) => {
    const db = databaseNamed(context, args[0], text);
    const [id] = await runTask(entityIds(db, args.slice(-1), Origin.Input, context.execution));
    return id === NO_ENTITY ? null : give(db, id, args, context);
  });
  return { min: arity, max: arity, usage, cost: 20, entities: { argument: arity - 1 }, ...evaluation };
}

const ident = ofEntity('[(datomic.api/ident $ ?e) ?ident]', 2, (db, id) => db.schema.identOf(id) ?? null);
const entid = ofEntity('[(datomic.api/entid $ ?name) ?e]', 2, (_, id) => id);
const pull = ofEntity('[(datomic.api/pull $ [pattern] ?e) ?map]', 3, async (db, id, [, pattern], { execution }) => {
  const [map] = await runTask(
    pullIds(db, readPullPattern(pattern, execution.environment.limits), [id], true, execution),
  );
  return map as Value;
});

/** The arguments of `q`, with its sources and its rules in place of their names. */
export function subqueryInputs(args: readonly Value[], context: QueryContext): unknown[] {
  return args.map((value) => (value === RULES ? context.rules : undefined) ?? sourceNamed(context, value) ?? value);
}

const nestedQuery: QueryFunction = {
  min: 0,
  max: Number.POSITIVE_INFINITY,
  cost: 200,
  ...onceForEach(async (args, context, { query }) => {
    const inputs = subqueryInputs(args, context);
    return context.subquery(query ?? readQuery(inputs.shift(), context.execution.environment.limits), inputs);
  }),
};

export const DATABASE_FUNCTIONS: ReadonlyMap<string, QueryFunction> = new Map([
  ['get-else', getElse],
  ['get-some', getSome],
  ['missing?', isMissing],
  ['fulltext', fulltext],
  ['tx-ids', txIds],
  ['tx-data', txData],
  ['q', nestedQuery],
  ['datomic.api/ident', ident],
  ['datomic.api/entid', entid],
  ['datomic.api/pull', pull],
]);
