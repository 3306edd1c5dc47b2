// Fairness between writers. Safety never depends on it, so it may use the clock, and ignores failures of storage.
import { randomHex, sleep } from '@varve/model';
import { decodeRecord, encodeRecord, Kind, type LogReader, turnKey } from '@varve/query-node';

/** Losing this often in a row, or for this long, is no longer bad luck. */
const LOSSES_BEFORE_ASKING = 3;
const LOST_MS_BEFORE_ASKING = 250;
const POLL_EVERY_MS = 250;
/** Enough for the largest transaction, and short of the time-out of those who wait for it. */
const LONGEST_TURN_MS = 25_000;
/** A request that seems to ask for more than this was dated by a wrong clock, or is read by one. */
const LONGEST_WAIT_MS = 30_000;

interface TurnRequest {
  readonly token: string;
  /** When the turn ends, in milliseconds since 1970, unless the request is withdrawn sooner. */
  readonly until: number;
}

/**
 * A writer whose transactions are quick wins every race against one whose transactions are slow, and would starve it.
 * So one that keeps losing writes a record that asks for a turn. The others poll for that record, and wait while it lasts.
 */
export class Turns {
  private losses = 0;
  private attemptStart = 0;
  private polledAt = Number.NEGATIVE_INFINITY;
  private seen: TurnRequest | undefined;
  private own: Uint8Array | undefined;

  constructor(private readonly log: LogReader) {}

  get hasTurn(): boolean {
    return this.losses > 0;
  }

  /** Called before each attempt to write. Only a process's first attempt waits for a poll; later ones use the last result. */
  async giveWay(): Promise<void> {
    const { host } = this.log.services.environment;
    if (this.polledAt === Number.NEGATIVE_INFINITY) await this.poll();
    if (!this.own) await this.waitForOthers();
    if (Math.abs(host.now() - this.polledAt) >= POLL_EVERY_MS) void this.poll();
    this.attemptStart = host.now();
  }

  async noteLoss(): Promise<void> {
    const { records, environment } = this.log.services;
    const { host } = environment;
    const lostMs = host.now() - this.attemptStart;
    if (++this.losses % LOSSES_BEFORE_ASKING !== 0 && lostMs < LOST_MS_BEFORE_ASKING) return;
    // Long enough for the others to see it, to finish a doomed attempt, to catch up, and to make another.
    const turnMs = Math.min(2 * POLL_EVERY_MS + 3 * lostMs, LONGEST_TURN_MS);
    const request: TurnRequest = { token: randomHex(host, 8), until: host.now() + turnMs };
    const [key, { bytes }] = [turnKey(this.log.databaseId), await this.read()];
    this.own = await encodeRecord(Kind.Turn, request, host);
    await (bytes ? records.replace(key, bytes, this.own) : records.create(key, this.own)).catch(() => undefined);
  }

  /** Called when this writer has won, or has nothing left to write. */
  async endTurn(): Promise<void> {
    const { own, log } = this;
    [this.losses, this.own] = [0, undefined];
    if (own) await log.services.records.remove(turnKey(log.databaseId), own).catch(() => undefined);
  }

  private async waitForOthers(): Promise<void> {
    const { host } = this.log.services.environment;
    const start = host.now();
    while (this.seen && host.now() < this.seen.until) {
      await sleep(host, Math.min(Math.abs(host.now() - start) / 4, POLL_EVERY_MS));
      await this.poll();
    }
  }

  /** Removes a misdated request, which would otherwise hold up every writer whose clock came near its date. */
  private async poll(): Promise<void> {
    const { records, environment } = this.log.services;
    this.polledAt = environment.host.now();
    const { bytes, request } = await this.read();
    const isMisdated = bytes && request && request.until > environment.host.now() + LONGEST_WAIT_MS;
    this.seen = isMisdated ? undefined : request;
    if (isMisdated) await records.remove(turnKey(this.log.databaseId), bytes).catch(() => undefined);
  }

  private async read(): Promise<{ bytes?: Uint8Array; request?: TurnRequest }> {
    const { records, environment } = this.log.services;
    const bytes = await records.get(turnKey(this.log.databaseId)).catch(() => undefined);
    const decoded =
      bytes && (await decodeRecord<TurnRequest>(Kind.Turn, bytes, 'A turn', environment.host).catch(() => undefined));
    return { bytes, request: decoded?.value };
  }
}
