// A checkpoint is a name on a transaction of its own. So a branch from it has it, and a restore that discards it takes the name too.
import { type CallOptions, conflict, type Db, didYouMean, toT, VarveError } from '@varve/model';
import type { Checkpoint } from './types.js';
import type { Plan } from './writer.js';

const ALL = '[:find ?name ?tx ?at :where [?tx :varve.checkpoint/name ?name] [?tx :db/txInstant ?at] :order-by ?tx]';
const ONE = ALL.replace(':where', ':in $ ?name :where');

/** With a name, only that one. */
export async function listCheckpoints(db: Db, options: CallOptions, only?: string): Promise<Checkpoint[]> {
  const asked = only === undefined ? { query: ALL } : { query: ONE, args: [only] };
  return (await db.q<[string, number, Date][]>({ ...asked, ...options })).map(([name, tx, at]) => ({
    name,
    t: toT(tx),
    at,
  }));
}

/** @param db Undefined if it has no claims yet. */
export async function findCheckpoint(db: Db | undefined, name: string, options: CallOptions): Promise<Checkpoint> {
  const [found] = db ? await listCheckpoints(db, options, name) : [];
  if (found) return found;
  const mend = didYouMean(
    name,
    (db ? await listCheckpoints(db, options) : []).map((each) => each.name),
  );
  throw new VarveError(
    'not-found',
    'varve/checkpoint-not-found',
    `There is no checkpoint named ${JSON.stringify(name)}.${mend}`,
    { name },
  );
}

export async function planCheckpoint(db: Db, name: string, options: CallOptions): Promise<Plan<Checkpoint>> {
  const [taken] = await listCheckpoints(db, options, name);
  if (taken)
    throw conflict(
      'varve/checkpoint-exists',
      `The checkpoint ${JSON.stringify(name)} is at t ${taken.t} already. Choose another name.`,
      { name },
    );
  return {
    forms: [{ 'db/id': 'datomic.tx', 'varve.checkpoint/name': name }],
    result: (after) => findCheckpoint(after, name, options),
  };
}
