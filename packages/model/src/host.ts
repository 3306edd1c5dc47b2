/** All that the database takes from the world besides storage. A simulation or a browser supplies its own. */
export interface Host {
  /** Milliseconds since 1970. May jump: nothing that protects data depends on it. */
  now(): number;
  randomBytes(length: number): Uint8Array;
  /**
   * Calls back once after the delay, unless the returned function is called first. With 0, after pending I/O.
   * A timer in the background does not keep the process from ending.
   */
  schedule(delayMs: number, callback: () => void, options?: { readonly isBackground: boolean }): () => void;
  /** Resolves after pending I/O and timers have had a turn. */
  yield(): Promise<void>;
  /** Raw DEFLATE (RFC 1951), with no wrapper. */
  deflate(bytes: Uint8Array): Promise<Uint8Array>;
  inflate(bytes: Uint8Array): Promise<Uint8Array>;
  /** Only where the platform can do it without waiting. */
  inflateNow?(bytes: Uint8Array): Uint8Array;
  /** In lower-case hex. */
  sha256(bytes: Uint8Array): Promise<string>;
  hmacSha256(key: Uint8Array, text: string): Promise<string>;
  /** The most memory that the process's objects may take, where that is known. */
  readonly heapBytes?: number;
  /** Tells the operator of something that is probably wrong, and that fails no call. */
  warn(code: string, message: string): void;
}

const HEX_PAIRS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

export function randomHex(host: Host, byteCount: number): string {
  let text = '';
  for (const byte of host.randomBytes(byteCount)) text += HEX_PAIRS[byte];
  return text;
}

/** Uniform in [0, 1). */
export function randomFraction(host: Host): number {
  return host.randomBytes(6).reduce((sum, byte) => (sum + byte) / 256, 0);
}

/** Unique, and sorts by time of creation, so that an index of these grows at its end. */
export function timeOrderedId(host: Host): string {
  return Math.floor(host.now()).toString(16).padStart(12, '0') + randomHex(host, 10);
}

export const timeOfId = (id: string): number => Number.parseInt(id.slice(0, 12), 16);

export function sleep(host: Host, delayMs: number): Promise<void> {
  return new Promise((resolve) => host.schedule(delayMs, resolve));
}

/** Waits a random time that doubles with each attempt, counted from 0, up to about a second. */
export function backOff(host: Host, attempt: number): Promise<void> {
  return sleep(host, randomFraction(host) * 2 ** Math.min(attempt + 2, 10));
}
