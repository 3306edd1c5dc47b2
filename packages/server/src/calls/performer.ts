import { ExecutionContext } from '@varve/engine';
import type { Grant } from '@varve/query-node';
import type { Databases } from '@varve/transactor';
import { laneOf, needsOf } from '@varve/wire';
import type { Forwarder } from '../cluster/forwarder.js';
import { checkRequestMemory, RECENT_BYTES, readMemoryBytes, SEQUENCES_BYTES } from '../heap.js';
import { authorize, grantsFor } from './authorize.js';
import type { Context } from './call-context.js';
import type { Allowance } from './dispatcher.js';
import { OPERATIONS } from './operations.js';
import { type Call, timeoutOf } from './parse-call.js';
import { Sequences } from './sequences.js';

/** The check looks at every open database, which is too much to do for each small call. */
const CHECK_RECENT_EVERY_MS = 20;

/** Carries out calls on the databases of this process, for those whose grants allow them. */
export class Performer {
  readonly sequences: Sequences;
  private recentCheckedAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly databases: Databases) {
    this.sequences = new Sequences(Math.min(databases.services.environment.limits.maxQueryBytes / 2, SEQUENCES_BYTES));
  }

  /** @param forwarder Given if a write may be passed on to another node. */
  async perform(
    call: Call,
    grants: readonly Grant[],
    { signal, reserveMemory }: Allowance,
    forwarder?: Forwarder,
  ): Promise<unknown> {
    const { databases, sequences } = this;
    const { environment } = databases.services;
    const { op, args, name = '' } = call;
    const isWrite = laneOf(op) === 'write';
    const reserve = (bytes: number, keptBytes = 0): void => {
      const { maxQueryBytes } = environment.limits;
      // A query stops itself at its own limit, so only a transaction's datoms can pass that.
      if (bytes > maxQueryBytes) checkRequestMemory(bytes);
      // A transaction's memory is not shared out, since one that was refused for want of it would be tried again whole.
      if (isWrite) return;
      // A read that keeps many stored values takes at most all that reads share, and the large ones among the rest wait.
      reserveMemory(Math.max(bytes, Math.min(bytes + keptBytes, readMemoryBytes(maxQueryBytes))));
    };
    this.checkRecent();
    const execution = new ExecutionContext(
      { ...environment, reserveMemory: reserve },
      {
        timeout: timeoutOf(call, environment.limits.timeout),
        signal,
      },
    );
    const context: Context = { databases, sequences, grants, execution, forwarder };
    const here = (): Promise<unknown> => OPERATIONS[op](args as never, context);
    const needs = needsOf(op, args);
    // With a key for the name, only its lineage is in doubt. Checking that takes two reads, which opening need not wait for.
    const isEarly = op === 'connect' && needs.every(({ permission }) => grantsFor(permission, grants).length > 0);
    const early = isEarly ? here() : undefined;
    early?.catch(() => undefined);
    for (const need of needs) await execution.race(authorize(need, grants, databases.catalog));
    if (early) return early;
    return isWrite && forwarder ? forwarder.route(name, call, execution, here) : here();
  }

  private checkRecent(): void {
    const now = this.databases.services.environment.host.now();
    if (Math.abs(now - this.recentCheckedAt) < CHECK_RECENT_EVERY_MS) return;
    this.recentCheckedAt = now;
    this.databases.keepRecentWithin(RECENT_BYTES);
  }
}
