import type { Basis } from '@varve/engine';
import { backOff, busy, isPassing, toVarveError } from '@varve/model';
import { type Follower, type LogEvent, type Outcome, Sealed, type Tail, WIDEST_GAP_SEEN } from '@varve/query-node';
import { append, draftEntry } from './append.js';
import { Batch, MAX_BATCH_REQUESTS } from './batch.js';
import { ClockCheck } from './clock-check.js';
import type { EventRequest, Pending, Receipt, TransactionRequest } from './requests.js';
import { Turns } from './turns.js';

/** A writer whose own entry was the last this recently is hardly behind by several entries that have all been lost. */
const RECENT_WIN_MS = 1000;

/** What a committer asks of the indexer. */
export interface BackPressure {
  /** Defined while transactions must wait for indexing. It rejects if indexing fails. */
  untilCaughtUp(): Promise<void> | undefined;
  noteCommit(): void;
}

/**
 * Writes one database's log, one entry at a time. What arrives while a put is under way goes into the next entry
 * together. Any number of committers, in any processes, may write the same log.
 */
export class Committer {
  private transactions: TransactionRequest[] = [];
  private events: EventRequest[] = [];
  private running: Promise<void> | undefined;
  private readonly holds = new Set<Promise<unknown>>();
  private readonly turns: Turns;
  private readonly clock: ClockCheck;
  private lastWin: { readonly position: number; readonly at: number } | undefined;

  constructor(
    private readonly follower: Follower,
    private readonly indexing: BackPressure,
    private readonly maxQueued: number,
  ) {
    this.turns = new Turns(follower.log);
    this.clock = new ClockCheck(follower);
  }

  transact(request: TransactionRequest): Promise<Receipt> {
    if (this.transactions.length >= this.maxQueued)
      request.reject(busy('Too many transactions are waiting', 'maxQueuedTransactions', this.maxQueued));
    else {
      this.transactions.push(request);
      this.wake();
    }
    return request.answer;
  }

  announce(request: EventRequest): Promise<boolean> {
    this.events.push(request);
    this.wake();
    return request.answer;
  }

  /** Starts no further batch until the promise settles. */
  holdUntil(promise: Promise<unknown>): void {
    const hold: Promise<unknown> = promise
      .catch(() => undefined)
      .then(() => {
        this.holds.delete(hold);
        this.wake();
      });
    this.holds.add(hold);
  }

  async untilIdle(): Promise<void> {
    while (this.running || this.holds.size > 0) await Promise.all([this.running, ...this.holds]);
  }

  private wake(): void {
    // Starting a moment later lets calls that are made together share the first entry.
    this.running ??= Promise.resolve().then(() => this.run());
  }

  private async run(): Promise<void> {
    for (;;) {
      this.events = this.events.filter(({ isOver }) => !isOver);
      this.transactions = this.transactions.filter(({ isOver }) => !isOver);
      const [event] = this.events;
      const waiting = event ? [] : this.nextTransactions();
      if (!event && waiting.length === 0) {
        if (!this.turns.hasTurn) break;
        await this.turns.endTurn();
        continue;
      }
      try {
        await this.turns.giveWay();
        this.refuseIfSealed();
        await (event ? this.writeEvent(event) : this.writeBatch(waiting));
      } catch (error) {
        for (const request of event ? [event] : waiting) request.reject(toVarveError(error));
      }
    }
    this.running = undefined;
  }

  private refuseIfSealed(): void {
    if (this.follower.seal) throw new Sealed(this.follower.seal);
  }

  private nextTransactions(): TransactionRequest[] {
    if (this.transactions.length === 0 || this.holds.size > 0) return [];
    const indexed = this.indexing.untilCaughtUp();
    if (!indexed) return this.transactions.slice(0, MAX_BATCH_REQUESTS);
    // The loop must stay free meanwhile, since the index job ends by announcing its root here.
    this.holdUntil(
      indexed.catch((error: unknown) => {
        for (const request of this.transactions) request.reject(toVarveError(error));
      }),
    );
    return [];
  }

  private async writeEvent(request: EventRequest): Promise<void> {
    const { follower } = this;
    if (!request.isStillValid(follower)) request.resolve(false);
    else if (await this.write(follower.tail, [request], [], [], request.event)) request.resolve(true);
  }

  /**
   * Checks the table and the clock before anything is sent, so that a failure leaves no outcome in doubt. Resolves to
   * the latest instant that a transaction may be given. It seldom has to ask storage, and then outlasts an outage.
   */
  private async prepare(waiting: readonly TransactionRequest[]): Promise<number> {
    const { ownership, environment } = this.follower.log.services;
    for (let attempt = 0; ; attempt++) {
      try {
        await ownership?.acquire();
        return await this.clock.latestInstant();
      } catch (error) {
        if (!isPassing(toVarveError(error)) || waiting.every(({ isOver }) => isOver)) throw error;
        await backOff(environment.host, attempt);
      }
    }
  }

  private async writeBatch(waiting: readonly TransactionRequest[]): Promise<void> {
    const batch = new Batch(this.follower, await this.prepare(waiting));
    await batch.fill(waiting);
    const { tail, requests, outcomes, bases } = batch;
    if (requests.length + batch.early.length === 0) return;
    const isFinal =
      outcomes.length > 0 ? await this.write(tail, requests, outcomes, bases) : await this.isStillLast(tail);
    if (!isFinal) return;
    batch.confirm();
    this.indexing.noteCommit();
  }

  /** A refusal that is not written may rest on a stale state, which only a read can rule out. */
  private async isStillLast(tail: Tail): Promise<boolean> {
    await this.follower.catchUp();
    return this.follower.tail.position === tail.position && !this.follower.seal;
  }

  /** Each position costs a read, so a writer that commits all the time looks at only one. */
  private lookAheadFrom({ position }: Tail): number {
    const { lastWin, follower } = this;
    const now = follower.log.services.environment.host.now();
    return lastWin?.position === position && Math.abs(now - lastWin.at) < RECENT_WIN_MS ? 1 : WIDEST_GAP_SEEN;
  }

  /** False if another writer took the position. The requests then stay queued, and are run again on what it wrote. */
  private async write(
    tail: Tail,
    requests: readonly Pick<Pending<unknown>, 'isOver' | 'wasSent'>[],
    outcomes: readonly Outcome[],
    bases: readonly Basis[],
    event?: LogEvent,
  ): Promise<boolean> {
    const { follower } = this;
    // A reader may have met a seal since the loop looked. The tail may then be that seal, and the position after it is free.
    this.refuseIfSealed();
    const draft = await draftEntry(follower.log, tail, outcomes, event);
    for (const request of requests) request.wasSent = true;
    const isWanted = (): boolean => requests.some(({ isOver }) => !isOver);
    const result = await append(follower.log, draft, isWanted, this.lookAheadFrom(tail));
    if (result.kind === 'unknown') throw result.cause;
    const { counters, environment } = follower.log.services;
    if (result.kind === 'won') {
      this.lastWin = { position: draft.header.position, at: environment.host.now() };
      counters.entries++;
      counters.transactions += bases.length;
      follower.apply({ header: draft.header, hash: draft.hash, body: draft.body, outcomes }, bases);
      await this.turns.endTurn();
      return true;
    }
    counters.conflicts++;
    follower.apply(result.winner);
    await this.turns.noteLoss();
    await follower.catchUp();
    return false;
  }
}
