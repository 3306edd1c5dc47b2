import { type CallOptions, Deadline, limitExceeded } from '@varve/model';
import type { Environment } from './environment.js';
import type { Optimization } from './optimizations.js';

/** Units of effort, each about one row, between looks at the clock. */
const EFFORT_PER_CHECK = 2048;
/** How long one call may keep the event loop to itself. */
const TIME_SLICE_MS = 8;
const INTERNAL_TIMEOUT_MS = 60_000;
const NEVER = new AbortController().signal;

/** One call's allowance of time and memory. Long loops report their effort to it, and it tells them when to pause. */
export class ExecutionContext extends Deadline {
  private fetched: Set<string> | undefined;
  private sliceEnd = this.startedAt + TIME_SLICE_MS;
  private effort = 0;
  keptBytes = 0;
  heldBytes = 0;

  constructor(
    readonly environment: Environment,
    options?: CallOptions,
  ) {
    super(environment, options);
  }

  /** For what the database does on its own behalf, which goes on while the client closes. */
  static internal(environment: Environment): ExecutionContext {
    return new ExecutionContext(
      { ...environment, closing: NEVER },
      { timeout: Math.max(environment.limits.timeout, INTERNAL_TIMEOUT_MS) },
    );
  }

  /** How many different segments this call has had to wait for. */
  get segmentsRead(): number {
    return this.fetched?.size ?? 0;
  }

  uses(optimization: Optimization): boolean {
    const { disabled } = this.environment.tuning;
    return disabled.size === 0 || !disabled.has(optimization);
  }

  noteFetch(segmentName: string): void {
    this.fetched ??= new Set();
    this.fetched.add(segmentName);
  }

  override race<T>(promise: Promise<T>): Promise<T> {
    const { waits } = this.environment;
    if (waits) {
      const done = (): number => waits.count--;
      waits.count++;
      promise.then(done, done);
    }
    return super.race(promise);
  }

  /** True when the caller should await `pause`. It stays true until some caller does. */
  spend(effort: number): boolean {
    this.effort += effort;
    if (this.effort < EFFORT_PER_CHECK) return false;
    if (this.host.now() >= this.sliceEnd || this.signal?.aborted) return true;
    this.effort = 0;
    return false;
  }

  /** As `spend`, after work that may have taken any time, so that the clock is always read. */
  spendUnknown(): boolean {
    return this.spend(EFFORT_PER_CHECK);
  }

  async pause(): Promise<void> {
    this.check();
    await this.host.yield();
    this.effort = 0;
    this.sliceEnd = this.host.now() + TIME_SLICE_MS;
    this.check();
  }

  hasRoom(bytes: number): boolean {
    const { maxQueryBytes } = this.environment.limits;
    const held = this.heldBytes + bytes;
    if (held > maxQueryBytes) return false;
    return (
      this.keptBytes === 0 || held + this.keptBytes <= Math.max(maxQueryBytes, (this.host.heapBytes ?? Infinity) / 2)
    );
  }

  /** Throws unless `bytes` more would fit in the budget. For memory that is soon given back. */
  ensureRoom(bytes: number): void {
    const { maxQueryBytes } = this.environment.limits;
    if (!this.hasRoom(bytes)) {
      const causes =
        'Look for clauses that share no variable, a rule that makes new values without end, or many large values';
      throw limitExceeded('maxQueryBytes', maxQueryBytes, `The results need too much memory. ${causes}`);
    }
    this.environment.reserveMemory?.(this.heldBytes + bytes, this.keptBytes);
  }

  /** For a chunk, which no limit of the call's own may refuse, but which a node may have no room for. */
  reserveChunk(bytes: number): void {
    this.environment.reserveMemory?.(Math.min(this.heldBytes + bytes, this.environment.limits.maxQueryBytes));
  }

  /** Counts memory that stays in use until the call ends, or until it is released. */
  hold(bytes: number): void {
    this.ensureRoom(bytes);
    this.heldBytes += bytes;
  }

  /** Counts a stored value that stays in use. The call did not make it, so only the size of the heap limits these. */
  keep(bytes: number): void {
    this.keptBytes += bytes;
    this.ensureRoom(0);
  }

  release(bytes: number): void {
    this.heldBytes -= bytes;
  }
}
