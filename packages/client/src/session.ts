import {
  backOff,
  type Caller,
  type ClientOptions,
  DEFAULT_REQUEST_BYTES,
  DEFAULT_TIMEOUT_MS,
  type Deadline,
  exceedsBytes,
  forbidden,
  type Host,
  isInconclusive,
  isPassing,
  outcomeUnknown,
  positiveSetting,
  tooManyBytes,
  toVarveError,
  VarveError,
} from '@varve/model';
import {
  type ArgumentsOf,
  encodeCall,
  laneOf,
  needsOf,
  type Operation,
  type ResultOf,
  SYSTEM_PATH,
  type SystemInfo,
} from '@varve/wire';
import { Channel, ENVELOPE_BYTES, isOwnAnswer, type Sign } from './channel.js';
import { exchange, type Network, NoAnswer, notANode } from './exchange.js';
import { KeyChain, type KeyStore } from './key-chain.js';

/** Six heartbeats. A node that misses so many is paused or cut off, and another will do. */
const SILENCE_MS = 3000;
/** An address that refuses connections, and has never answered, is more likely wrong than down, so it is tried for only this long. */
const FIRST_CONTACT_MS = 1000;
/** The refusals that a key read afresh may mend. */
const STALE_KEY_CODES = ['varve/unsigned', 'varve/bad-signature', 'varve/key-retired', 'varve/permission-denied'];

/** The request may have got through all the same: a proxy may send it twice, and one node accept what another refused. */
const UNSETTLING_CODES = ['varve/not-a-node', 'varve/not-authorized', 'varve/clock-skew', 'varve/key-retired'];

interface Signing {
  readonly keyStore: KeyStore;
  readonly sign: Sign;
}

/** How to sign, as a node last told it. */
interface Access {
  readonly chain: KeyChain | undefined;
}

/** What has become of a call's attempts so far. */
interface Attempts {
  count: number;
  lastFailure?: VarveError;
}

/** One client's way to its cluster: it finds keys, and tries each call until it has an answer or no more time. */
export class Session implements Caller {
  readonly host: Host;
  readonly limits: { readonly timeout: number; readonly maxRequestBytes: number };
  readonly closing: AbortSignal;

  private readonly closer = new AbortController();
  private readonly channel: Channel;
  private readonly underWay = new Set<Promise<unknown>>();
  private readonly holds = new Map<Promise<unknown>, string>();
  private access: Promise<Access> | undefined;
  private hasBeenAnswered = false;

  constructor(
    private readonly origin: string,
    private readonly network: Network,
    private readonly signing: Signing | undefined,
    { timeout = DEFAULT_TIMEOUT_MS, maxRequestBytes = DEFAULT_REQUEST_BYTES }: ClientOptions,
  ) {
    this.host = network.host;
    this.closing = this.closer.signal;
    this.limits = {
      timeout: positiveSetting('timeout', timeout),
      maxRequestBytes: positiveSetting('maxRequestBytes', maxRequestBytes),
    };
    this.channel = new Channel(network, { origin, silenceMs: SILENCE_MS, sign: signing?.sign });
  }

  /**
   * Encodes the arguments at once, so the caller may change its own afterwards.
   * @param mayBeRepeat Whether an earlier call may have had the same request id.
   */
  async call<Op extends Operation>(
    op: Op,
    args: ArgumentsOf<Op>,
    deadline: Deadline,
    mayBeRepeat = false,
  ): Promise<ResultOf<Op>> {
    const text = encodeCall(op, args, deadline.timeout, this.limits.maxRequestBytes);
    const attempts: Attempts = { count: 0 };
    try {
      return (await this.beforeClosing(this.persist(op, args, text, deadline, attempts))) as ResultOf<Op>;
    } catch (thrown) {
      const error = toVarveError(thrown);
      if (op !== 'transact' || isSettledBy(error, mayBeRepeat || attempts.lastFailure !== undefined)) throw error;
      throw outcomeUnknown((args as ArgumentsOf<'transact'>).requestId, error);
    }
  }

  /** Sends no further transaction to the database until the promise settles. */
  holdTransactionsUntil(name: string, promise: Promise<unknown>): void {
    const hold: Promise<unknown> = promise.catch(() => undefined).then(() => this.holds.delete(hold));
    this.holds.set(hold, name);
  }

  /** Makes `close` wait for it. */
  beforeClosing<T>(promise: Promise<T>): Promise<T> {
    this.underWay.add(promise);
    return promise.finally(() => this.underWay.delete(promise));
  }

  async close(): Promise<void> {
    this.closer.abort();
    await Promise.allSettled(this.underWay);
    await Promise.all([this.network.transport.close(), this.signing?.keyStore.close()]);
  }

  private async persist<Op extends Operation>(
    op: Op,
    args: ArgumentsOf<Op>,
    text: string,
    deadline: Deadline,
    attempts: Attempts,
  ): Promise<unknown> {
    const lane = laneOf(op);
    const permissions = needsOf(op, args).map(({ permission }) => permission);
    for (const [hold, name] of op === 'transact' ? [...this.holds] : [])
      if (name === (args as ArgumentsOf<'transact'>).db.name) await deadline.race(hold);
    let silences = 0;
    for (let mayReadKeysAgain = true; ; attempts.count++) {
      let access: Promise<Access> | undefined;
      let remainingAtStart = 0;
      try {
        if (attempts.lastFailure) await deadline.race(backOff(this.host, attempts.count));
        remainingAtStart = deadline.remainingMs;
        access = this.findAccess();
        const keys = await deadline.race(access.then(({ chain }) => chain?.keysFor(permissions) ?? []));
        this.checkSize(text);
        return await this.channel.send({ text, lane, keys, deadline, silences });
      } catch (thrown) {
        const error = toVarveError(thrown);
        if (error instanceof NoAnswer && error.isSilence) silences++;
        if (mayReadKeysAgain && STALE_KEY_CODES.includes(error.code)) {
          mayReadKeysAgain = false;
          if (this.access === access) this.access = undefined;
        } else if (this.isWorthRepeating(error, deadline)) attempts.lastFailure = error;
        else throw remainingAtStart < deadline.timeout / 2 ? blameOnFailures(error, attempts) : error;
      }
    }
  }

  private isWorthRepeating(error: VarveError, { timeout, remainingMs }: Deadline): boolean {
    this.hasBeenAnswered ||= isPassing(error) && !(error instanceof NoAnswer);
    const isSilence = error instanceof NoAnswer && error.isSilence;
    return isPassing(error) && (this.hasBeenAnswered || isSilence || timeout - remainingMs < FIRST_CONTACT_MS);
  }

  private checkSize(text: string): void {
    const max = Math.min(this.limits.maxRequestBytes, this.channel.maxRequestBytes);
    if (exceedsBytes(text, max - ENVELOPE_BYTES)) throw tooManyBytes('The request', max);
  }

  private findAccess(): Promise<Access> {
    if (this.access) return this.access;
    const access = this.askForAccess();
    this.access = access;
    access.catch(() => {
      if (this.access === access) this.access = undefined;
    });
    return access;
  }

  private async askForAccess(): Promise<Access> {
    const { origin } = this;
    let info: Partial<SystemInfo> = {};
    await exchange(this.network, { origin, method: 'GET', path: SYSTEM_PATH }, { silenceMs: SILENCE_MS }, (message) => {
      info = message;
    });
    if (info.keys === undefined || !info.maxRequestBytes) throw notANode(origin, 'it does not say where its keys are');
    this.hasBeenAnswered = true;
    this.channel.maxRequestBytes = info.maxRequestBytes;
    if (!info.keys) return { chain: undefined };
    if (this.signing) return { chain: new KeyChain(this.signing.keyStore, info.keys) };
    const mend = "Mount createHandler from 'varve/server' in your app's server, and connect to that";
    throw forbidden(
      'varve/unsigned',
      `${origin} takes only requests signed with AWS keys, which a browser does not have. ${mend}.`,
    );
  }
}

/** When most of a call's time went on failed attempts, their cause says more than that the time is over. */
function blameOnFailures(error: VarveError, { count, lastFailure }: Attempts): VarveError {
  if (error.code !== 'varve/timeout' || !lastFailure) return error;
  const { category, code, message, data } = lastFailure;
  const tried = `The call was tried ${count} times within its timeout of ${error.data.timeout} ms.`;
  return new VarveError(category, code, `${message} ${tried}`, data, { cause: lastFailure });
}

/** Whether an error shows that a transaction was not applied, by this attempt or by any before it. */
function isSettledBy(error: VarveError, mayHaveBeenSent: boolean): boolean {
  if (isInconclusive(error) || UNSETTLING_CODES.includes(error.code)) return false;
  if (!mayHaveBeenSent || error.code === 'db.error/db-not-found') return true;
  // An attempt that went unanswered may have been committed. Only a node that has looked in the log can say that it was not.
  const isTurnedAway =
    error.category === 'forbidden' || error.category === 'unsupported' || error.data.limit === 'maxRequestBytes';
  return isOwnAnswer(error) && !isTurnedAway;
}
