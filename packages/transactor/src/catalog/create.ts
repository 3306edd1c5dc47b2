import { type DatabaseSettings, type ExecutionContext, readTransaction, systemFacts } from '@varve/engine';
import {
  type CreateDatabaseOptions,
  FIRST_USER_ID,
  invalidArgument,
  show,
  timeOrderedId,
  toVarveError,
  type Value,
} from '@varve/model';
import { EMPTY_LOG, type Genesis, type LogReader } from '@varve/query-node';
import type { Naming } from '@varve/wire';
import { draftEntry } from '../commit/append.js';
import { TransactionRequest } from '../commit/requests.js';
import type { Databases } from './databases.js';
import { appendNew, buildLog } from './new-log.js';
import { makeOnce } from './take-name.js';

function settingsFrom({ schema = 'strict', keepHistory = true }: CreateDatabaseOptions): DatabaseSettings {
  if (schema !== 'strict' && schema !== 'open') {
    throw invalidArgument(`schema must be 'strict' or 'open', not ${show(schema)}. Attributes go in initialTx.`);
  }
  if (typeof keepHistory !== 'boolean')
    throw invalidArgument(`keepHistory must be true or false, not ${show(keepHistory)}.`);
  return { schema, keepHistory };
}

async function begin(
  databases: Databases,
  log: LogReader,
  genesis: Genesis,
  initialTx: Value | undefined,
  execution: ExecutionContext,
): Promise<void> {
  const system = { requestId: '', t: 0, nextEntityId: FIRST_USER_ID, tempids: {}, facts: systemFacts() };
  await appendNew(log, await draftEntry(log, EMPTY_LOG, [system], genesis), execution);
  if (initialTx === undefined) return;
  const { committer } = await databases.open(log.databaseId, execution);
  await committer
    .transact(
      new TransactionRequest(
        initialTx,
        { requestId: timeOrderedId(execution.host), mayBeRetry: false, after: undefined },
        execution,
      ),
    )
    .catch((error: unknown) => {
      databases.unload(log.databaseId);
      throw error;
    });
}

/** True if this request made it, in this attempt or another. */
export async function createDatabase(
  databases: Databases,
  naming: Naming,
  options: CreateDatabaseOptions,
  execution: ExecutionContext,
): Promise<boolean> {
  const { name, requestId } = naming;
  const genesis: Genesis = { kind: 'genesis', lineage: timeOrderedId(execution.host), settings: settingsFrom(options) };
  const initialTx =
    options.initialTx === undefined ? undefined : readTransaction(options.initialTx, execution.environment.limits);
  const made = await makeOnce(databases, naming, execution, (from) =>
    buildLog(databases, { name, lineage: genesis.lineage, requestId }, execution, (log) =>
      begin(databases, log, genesis, initialTx, execution).then(() => from),
    ),
  );
  const isNew = made !== undefined;
  // Whoever made it may have crashed before this. One who only asks whether it is there may lack the right to mend that.
  await execution.race(databases.keys.publish(name)).catch((error: unknown) => {
    if (isNew || toVarveError(error).category !== 'forbidden') throw error;
  });
  return isNew;
}
