import { isOwnAnswer, NoAnswer } from '@varve/client/parts';
import type { ExecutionContext } from '@varve/engine';
import { toVarveError, unavailable, type VarveError } from '@varve/model';
import type { KeyRing, Ownership } from '@varve/query-node';
import { ADMIN, encodeCall, type SigningKey } from '@varve/wire';
import type { Call } from '../calls/parse-call.js';
import type { Metrics } from '../metrics.js';
import type { Peers } from './peers.js';

/** Whether the error is about the transactor, and not about the call. One that is merely busy is not relieved by a rival. */
const isUnreached = (error: VarveError): boolean =>
  !isOwnAnswer(error) && error.category !== 'busy' && error.category !== 'interrupted';

/** Takes a write to its database's preferred transactor, or at once to the next. Its request id makes that safe. */
export class Forwarder {
  private derived: { readonly root: string; readonly key: SigningKey } | undefined;

  constructor(
    private readonly peers: Peers,
    private readonly ring: KeyRing,
    private readonly metrics: Metrics,
    private readonly ownership: Ownership | undefined,
  ) {}

  /** @param here Does the write in this process. */
  async route(
    name: string,
    { op, args }: Call,
    execution: ExecutionContext,
    here: () => Promise<unknown>,
  ): Promise<unknown> {
    const { peers, metrics, ownership } = this;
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

  /** The caller's permission has been checked, so this node vouches for it. */
  private async ownKeys(): Promise<SigningKey[]> {
    const newest = (await this.ring.inForce()).at(-1);
    if (!newest) return [];
    if (this.derived?.root !== newest.root)
      this.derived = { root: newest.root, key: await this.ring.derive(newest, ADMIN) };
    return [this.derived.key];
  }
}
