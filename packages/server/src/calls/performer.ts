import { Work } from '@varve/engine';
import { laneOf, needsOf } from '@varve/model';
import type { Grant } from '@varve/query-node';
import type { Databases } from '@varve/transactor';
import type { Forwarder } from '../cluster/forwarder.js';
import { authorize, grantsFor } from './authorize.js';
import type { Context } from './context.js';
import type { Allowance } from './dispatcher.js';
import { OPERATIONS } from './operations.js';
import { type Call, timeoutOf } from './parse-call.js';
import { Sequences } from './sequences.js';

/** Carries out calls on the databases of this process, for those whose grants allow them. */
export class Performer {
  readonly sequences: Sequences;

  constructor(private readonly databases: Databases) {
    this.sequences = new Sequences(databases.services.environment.limits.maxQueryBytes / 2);
  }

  /** @param forwarder Given if a write may be passed on to another node. */
  async perform(
    call: Call,
    grants: readonly Grant[],
    { signal, claimMemory }: Allowance,
    forwarder?: Forwarder,
  ): Promise<unknown> {
    const { databases, sequences } = this;
    const { environment } = databases.services;
    const { op, args, name = '' } = call;
    const isWrite = laneOf(op) === 'write';
    // A transaction's memory is not shared out, since one that was refused for want of it would be tried again whole.
    const work = new Work(isWrite ? environment : { ...environment, claimMemory }, {
      timeout: timeoutOf(call, environment.limits.timeout),
      signal,
    });
    const context: Context = { databases, sequences, grants, work };
    const here = (): Promise<unknown> => OPERATIONS[op](args as never, context);
    const needs = needsOf(op, args);
    // With a key for the name, only its lineage is in doubt. Checking that takes two reads, which opening need not wait for.
    const isEarly = op === 'connect' && needs.every(({ permission }) => grantsFor(permission, grants).length > 0);
    const early = isEarly ? here() : undefined;
    early?.catch(() => undefined);
    for (const need of needs) await work.race(authorize(need, grants, databases.catalog));
    if (early) return early;
    return isWrite && forwarder ? forwarder.route(name, call, work, here) : here();
  }
}
