import type { ExecutionContext } from '@varve/engine';
import type { Grant } from '@varve/query-node';
import { DatabaseHandle, type Databases } from '@varve/transactor';
import type { ArgumentsOf, DatabaseRef, Operation, ResultOf } from '@varve/wire';
import type { Forwarder } from '../cluster/forwarder.js';
import type { Sequences } from './sequences.js';

/** What an operation has to work with. Its caller has been shown to be allowed. */
export interface Context {
  readonly databases: Databases;
  readonly sequences: Sequences;
  readonly grants: readonly Grant[];
  readonly execution: ExecutionContext;
  /** Given if other nodes may be asked for help. */
  readonly forwarder?: Forwarder;
}

export type Handlers<Ops extends Operation> = {
  [Op in Ops]: (call: ArgumentsOf<Op>, context: Context) => Promise<ResultOf<Op>>;
};

export async function handleFor(
  ref: DatabaseRef,
  { databases, execution }: Context,
  knownT?: number,
): Promise<DatabaseHandle> {
  return new DatabaseHandle(ref.name, await databases.reach(ref, execution, knownT), databases);
}
