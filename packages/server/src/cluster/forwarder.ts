import { isOwnAnswer, NoAnswer } from '@varve/client/parts';
import { ExecutionContext } from '@varve/engine';
import { toVarveError, unavailable, type VarveError } from '@varve/model';
import type { KeyRing, Services } from '@varve/query-node';
import {
  ADMIN,
  type ArgumentsOf,
  type DatabaseRef,
  encodeCall,
  type Operation,
  type ResultOf,
  type SigningKey,
} from '@varve/wire';
import type { Metrics } from '../metrics.js';
import type { Peers } from './peers.js';

/** Whether the error is about the transactor, and not about the call. One that is merely busy is not relieved by a rival. */
const isUnreached = (error: VarveError): boolean =>
  !isOwnAnswer(error) && error.category !== 'busy' && error.category !== 'interrupted';

/** After this long with no commit, the transactors are ranked again. */
const LONGEST_WAIT_MS = 30_000;

/** What one node asks of a database's transactor. */
export class Forwarder {
  private derived: { readonly root: string; readonly key: SigningKey } | undefined;

  constructor(
    private readonly peers: Peers,
    private readonly ring: KeyRing,
    private readonly metrics: Metrics,
    private readonly services: Services,
  ) {}

  /**
   * Takes a write to the preferred transactor, or at once to the next. Its request id makes that safe.
   * @param here Does the write in this process.
   */
  async route(
    name: string,
    { op, args }: { readonly op: Operation; readonly args: ArgumentsOf<Operation> },
    execution: ExecutionContext,
    here: () => Promise<unknown>,
  ): Promise<unknown> {
    const { peers, metrics } = this;
    const { ownership } = this.services;
    // A copy of a table has the announcements of the original's transactors, which would carry the write out there.
    if (ownership) await execution.race(ownership.check());
    let text: string | undefined;
    for (let silences = 0; ; silences++) {
      const failures: VarveError[] = [];
      for (const peer of await execution.race(peers.rankedFor(name))) {
        if (!peer.channel) return here();
        text ??= encodeCall(op, args, execution.timeout, execution.environment.limits.maxRequestBytes);
        const keys = await execution.race(this.ownKeys());
        try {
          const result = await peer.channel.send({ text, lane: 'write', keys, deadline: execution, silences });
          metrics.forwards.inc({ outcome: 'reached' });
          return result;
        } catch (thrown) {
          const error = toVarveError(thrown);
          metrics.forwards.inc({ outcome: isUnreached(error) ? 'unreached' : 'reached' });
          if (!isUnreached(error)) throw error;
          peers.noteFailure(peer, error);
          failures.push(error);
        }
      }
      // One that was silent may only be slow, so it is given longer. The caller is better placed to wait for the rest.
      if (failures.some((error) => error instanceof NoAnswer && error.isSilence)) continue;
      throw unavailable(`No transactor can be reached. ${failures[0]?.message ?? 'None has announced itself.'}`);
    }
  }

  /** The log's last t, once its preferred transactor knows of t. Undefined if it cannot say, or is this node. */
  async untilCommitted(db: DatabaseRef, t: number): Promise<number | undefined> {
    const { environment, ownership } = this.services;
    await ownership?.check();
    const peer = await this.peers.likelyWriterOf(db.name);
    if (!peer?.channel) return undefined;
    const deadline = new ExecutionContext(environment, { timeout: LONGEST_WAIT_MS, signal: environment.closing });
    const text = encodeCall('sync', { db, t }, LONGEST_WAIT_MS, environment.limits.maxRequestBytes);
    const keys = await this.ownKeys();
    try {
      const reached = (await peer.channel.send({
        text,
        lane: 'wait',
        keys,
        deadline,
        silences: 0,
      })) as ResultOf<'sync'>;
      return reached.id === db.id ? reached.t : undefined;
    } catch (error) {
      if (isUnreached(toVarveError(error))) this.peers.noteFailure(peer, error);
      return undefined;
    }
  }

  /** The caller's permission has been checked, so this node vouches for it. */
  private async ownKeys(): Promise<SigningKey[]> {
    const newest = (await this.ring.inForce()).at(-1);
    if (!newest) return [];
    if (this.derived?.root !== newest.root)
      this.derived = { root: newest.root, key: await this.ring.derive(newest, ADMIN) };
    return [this.derived.key];
  }
}
