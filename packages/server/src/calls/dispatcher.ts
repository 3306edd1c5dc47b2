import { busy, MEBIBYTE, toVarveError, unavailable, VarveError, withAnySignal } from '@varve/model';
import { type Lane, laneOf, toWireError, type WireError } from '@varve/wire';
import { readMemoryBytes } from '../heap.js';
import { Pool, type Share } from '../pool.js';
import { type Call, parseCall } from './parse-call.js';

export interface Bounds {
  readonly maxQueuedReads: number;
  readonly maxQueuedTransactions: number;
  readonly maxWaitingCalls: number;
  readonly maxQueryBytes: number;
}

/** What an admitted call is given. */
export interface Allowance {
  /** Aborted when its sender stops waiting. */
  readonly signal: AbortSignal;
  reserveMemory(bytes: number): void;
}

/** Checks that a call is allowed, and carries it out. */
export type Perform = (call: Call, allowance: Allowance) => Promise<unknown>;

export interface Observer {
  began(call: Call): void;
  answered(call: Call, error: VarveError | undefined, elapsedMs: number): void;
  /** Its answer has been dealt with. */
  ended(call: Call): void;
}

type Answer = { readonly result: unknown } | { readonly error: WireError };

const shuttingDown = (): VarveError => unavailable('The node is shutting down.');

function lanesFor(bounds: Bounds): Record<Lane, Pool> {
  const lane = (calls: string, limit: 'maxQueuedReads' | 'maxQueuedTransactions' | 'maxWaitingCalls'): Pool =>
    new Pool(bounds[limit], () => busy(`The node has too many ${calls} under way`, limit, bounds[limit]));
  return {
    read: lane('reads', 'maxQueuedReads'),
    write: lane('writes', 'maxQueuedTransactions'),
    wait: lane('subscriptions', 'maxWaitingCalls'),
  };
}

/**
 * Admits calls within bounds. Those that are admitted all run at once, and long ones take turns at the event loop, so a
 * short one never waits in line behind them.
 */
export class Dispatcher {
  private readonly lanes: Record<Lane, Pool>;
  private readonly memory: Pool;
  private readonly draining = new AbortController();
  private readonly underWay = new Set<Promise<void>>();

  constructor(
    bounds: Bounds,
    private readonly observer?: Observer,
  ) {
    const { maxQueryBytes } = bounds;
    const tooMuch = (): VarveError =>
      busy('Reads under way take all the memory that they share', 'maxQueryBytes', maxQueryBytes);
    this.lanes = lanesFor(bounds);
    this.memory = new Pool(readMemoryBytes(maxQueryBytes), tooMuch, MEBIBYTE / 16);
  }

  get isDraining(): boolean {
    return this.draining.signal.aborted;
  }

  checkIsOpen(): void {
    if (this.isDraining) throw shuttingDown();
  }

  /** A call keeps its place and its memory until `deliver` has dealt with its answer. */
  dispatch(
    message: unknown,
    perform: Perform,
    signal: AbortSignal,
    deliver: (answer: Answer) => Promise<void>,
  ): Promise<void> {
    const done = this.answer(message, perform, signal, deliver).finally(() => this.underWay.delete(done));
    this.underWay.add(done);
    return done;
  }

  /** Takes no more calls, sends those that only wait elsewhere, and resolves when the rest are answered. */
  async drain(): Promise<void> {
    this.draining.abort();
    await Promise.allSettled(this.underWay);
  }

  private async answer(
    message: unknown,
    perform: Perform,
    signal: AbortSignal,
    deliver: (answer: Answer) => Promise<void>,
  ): Promise<void> {
    let call: Call;
    try {
      call = parseCall(message);
    } catch (error) {
      return deliver({ error: toWireError(toVarveError(error)) });
    }
    const { observer } = this;
    const [place, memory, started] = [this.lanes[laneOf(call.op)].share(), this.memory.share(), performance.now()];
    observer?.began(call);
    try {
      const outcome = await this.admit(call, perform, place, { signal, reserveMemory: memory.growTo }).then(
        (result) => ({ result }),
        (thrown: unknown) => toVarveError(thrown),
      );
      observer?.answered(call, outcome instanceof VarveError ? outcome : undefined, performance.now() - started);
      await deliver(outcome instanceof VarveError ? { error: toWireError(outcome) } : outcome);
    } finally {
      observer?.ended(call);
      place.release();
      memory.release();
    }
  }

  private async admit(call: Call, perform: Perform, place: Share, allowance: Allowance): Promise<unknown> {
    place.growTo(1);
    if (laneOf(call.op) !== 'wait') return perform(call, allowance);
    try {
      return await withAnySignal([allowance.signal, this.draining.signal], (signal) =>
        perform(call, { ...allowance, signal }),
      );
    } catch (error) {
      throw this.isDraining ? shuttingDown() : error;
    }
  }
}
