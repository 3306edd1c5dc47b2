// The functions that read a database.
import { sym, toPoint, txId, type Value } from '@varve/model';
import { pullIds } from '../../pull/pull.js';
import { readPullPattern } from '../../runtime/forms.js';
import { isAssertion } from '../../segment/fact.js';
import { NO_ENTITY } from '../../snapshot/entities.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { firstTFrom } from '../../snapshot/time.js';
import { readQuery } from '../parse/query.js';
import { entityKeys } from '../patterns/keys.js';
import { Origin } from '../plan/plan.js';
import { CELL_BYTES } from '../run/relation.js';
import { databaseNamed, type Run, sourceNamed } from '../run/run.js';
import { getElse, getSome, isMissing } from './attributes.js';
import { fulltext } from './fulltext.js';
import { onceForEach, type QueryFunction } from './function.js';

const RULES = sym('%');

/** The log grows with every transaction. */
function logNamed(run: Run, source: Value, where: string): Snapshot {
  const db = databaseNamed(run, source, where);
  db.readSet?.addWhole(null);
  return db;
}

const txIds: QueryFunction = {
  min: 3,
  max: 3,
  usage: '[(tx-ids $ ?start ?end) [?tx ...]]',
  cost: 10,
  entities: { results: [0] },
  prepare: onceForEach(async ([source, start, end], run, { text }) => {
    const db = logNamed(run, source, text);
    const tAt = (point: Value, absent: number): Promise<number> | number =>
      point === null ? absent : firstTFrom(db, toPoint(point, 'tx-ids'), run.execution);
    const first = Math.max(await tAt(start, 1), db.time.since + 1);
    const length = Math.max(0, Math.min(await tAt(end, db.lastT + 1), db.lastT + 1) - first);
    run.execution.ensureRoom(length * CELL_BYTES);
    return Array.from({ length }, (_, i) => txId(first + i));
  }),
};

const txData: QueryFunction = {
  min: 2,
  max: 2,
  usage: '[(tx-data $ ?tx) [[?e ?a ?v ?tx ?added]]]',
  cost: 50,
  entities: { results: [0, 1, 3] },
  prepare: onceForEach(async ([source, point], run, { text }) => {
    const db = logNamed(run, source, text);
    const t = await firstTFrom(db, toPoint(point, 'tx-data'), run.execution);
    if (t > db.lastT || t <= db.time.since) return [];
    for await (const { facts } of db.transactions(t, t + 1, run.execution)) {
      return facts.map(({ e, a, v, stamp }) => [e, a, v, txId(t), isAssertion(stamp)]);
    }
    return [];
  }),
};

/** For a function of a database and an entity, which comes last. It gives nil for a name that nothing has. */
function ofEntity(
  usage: string,
  arity: number,
  give: (db: Snapshot, id: number, args: Value[], run: Run) => Value | Promise<Value>,
): QueryFunction {
  const prepare = onceForEach(async (args, run, { text }) => {
    const db = databaseNamed(run, args[0], text);
    const [id] = await entityKeys(db, args.slice(-1), Origin.Input, run.execution);
    return id === NO_ENTITY ? null : give(db, id, args, run);
  });
  return { min: arity, max: arity, usage, cost: 20, entities: { argument: arity - 1 }, prepare };
}

const ident = ofEntity('[(datomic.api/ident $ ?e) ?ident]', 2, (db, id) => db.schema.identOf(id) ?? null);
const entid = ofEntity('[(datomic.api/entid $ ?name) ?e]', 2, (_, id) => id);
const pull = ofEntity('[(datomic.api/pull $ [pattern] ?e) ?map]', 3, async (db, id, [, pattern], { execution }) => {
  const [map] = await pullIds(db, readPullPattern(pattern, execution.environment.limits), [id], true, execution);
  return map as Value;
});

const nestedQuery: QueryFunction = {
  min: 0,
  max: Number.POSITIVE_INFINITY,
  cost: 200,
  prepare: onceForEach(async (args, run, { query }) => {
    const inputs = args.map((value) => (value === RULES ? run.rules : undefined) ?? sourceNamed(run, value) ?? value);
    return run.subquery(query ?? readQuery(inputs.shift(), run.execution.environment.limits), inputs);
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
