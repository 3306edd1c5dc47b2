// The operations on the catalog and on a log. Those on a database value are in read-operations.ts.
import { toDatom } from '@varve/engine';
import { checkDatabaseName, checkRequestId, databaseNotFound, toSyncT, wholeNumber } from '@varve/model';
import { type Follower, findRange, type Latest, readTransactions, waitForT } from '@varve/query-node';
import { branchDatabase, createDatabase } from '@varve/transactor';
import { CATALOG, type DatabaseRef, type LogArguments, type LogChunk, type Operation, toWireDatom } from '@varve/wire';
import { grantsFor } from './authorize.js';
import { type Context, type Handlers, handleFor } from './call-context.js';
import { MAX_CHUNK, READS } from './read-operations.js';

const pointOf = ({ log, tail }: Follower): { id: string; t: number } => ({ id: log.databaseId, t: tail.t });

function untilT(
  { name }: DatabaseRef,
  latest: Latest,
  t: number,
  { execution, forwarder }: Context,
): Promise<Follower> {
  return waitForT(latest, t, execution, forwarder && ((id) => (next) => forwarder.untilCommitted({ name, id }, next)));
}

async function cursorOf(call: LogArguments, context: Context): Promise<Latest> {
  const knownT = wholeNumber('knownT', call.knownT ?? 0, 0);
  const { latest } = await handleFor(call.db, context, knownT);
  return (execution) => latest(execution, knownT);
}

async function logChunk(
  follower: Follower,
  start: number,
  end: number,
  call: LogArguments,
  { execution }: Context,
): Promise<LogChunk> {
  const count = Math.min(wholeNumber('count', call.count, 0), MAX_CHUNK);
  const found = await readTransactions(follower, { start, end, count }, call.exact === true, execution);
  const transactions = found.map(({ t, data }) => ({ t, datoms: data.map(toWireDatom) }));
  return { id: follower.log.databaseId, transactions, start: start + found.length, end };
}

export const OPERATIONS: Handlers<Operation> = {
  ...READS,

  list: (_, { databases, execution }) => execution.race(databases.catalog.names()),

  async create({ name, requestId, after, schema, keepHistory, initialTx }, { databases, execution }) {
    checkRequestId(requestId);
    return createDatabase(databases, { name, requestId, after }, { schema, keepHistory, initialTx }, execution);
  },

  async branch({ from, name, asOf, requestId, after }, { databases, execution }) {
    checkDatabaseName(from);
    checkRequestId(requestId);
    return branchDatabase(databases, { from, name, asOf, requestId, after }, execution);
  },

  lookup: ({ name }, { databases, execution }) => databases.lookUp(name, execution),

  async delete({ db, requestId }, { databases, execution }) {
    checkRequestId(requestId);
    return databases.delete(db, requestId, execution);
  },

  async connect({ name }, { databases, grants, execution }) {
    const database = await databases.find(name, execution);
    if (database) return { id: database.id };
    // The name that was probably meant is told only to one who may list them.
    if (grantsFor(CATALOG, grants).length > 0) throw await execution.race(databases.catalog.notFound(name));
    throw databaseNotFound(name, `There is no database named ${name}.`);
  },

  async transact({ db, data, requestId, after }, context) {
    checkRequestId(requestId);
    // Whatever came over a network may have a twin that is still on its way.
    const { follower, committed } = await (await handleFor(db, context)).transact(
      data,
      { requestId, mayBeRetry: true, after },
      context.execution,
    );
    const { t, facts, tempids } = committed;
    return { id: follower.log.databaseId, t, datoms: facts.map((fact) => toWireDatom(toDatom(fact))), tempids };
  },

  async index({ db }, context) {
    await (await handleFor(db, context)).index(context.execution);
    return null;
  },

  latest: async ({ db }, context) => pointOf(await (await handleFor(db, context)).latest(context.execution)),

  sync: async ({ db, t }, context) =>
    pointOf(await untilT(db, (await handleFor(db, context)).latest, toSyncT(t), context)),

  async log(call, context) {
    const follower = await (await cursorOf(call, context))(context.execution);
    const { start, end } = await findRange(follower, call, context.execution);
    return logChunk(follower, start + wholeNumber('offset', call.offset ?? 0, 0), end, call, context);
  },

  async follow(call, context) {
    const start = wholeNumber('start', call.start, 0);
    const follower = await untilT(call.db, await cursorOf(call, context), start, context);
    return logChunk(follower, start, follower.tail.t + 1, call, context);
  },
};
