import { type Host, VarveError } from '@varve/model';

const LONGEST_DELAY_MS = 2 ** 31 - 1;
/** The most that `getRandomValues` fills at once. */
const RANDOM_BYTES = 65_536;

const due: (() => void)[] = [];
let channel: MessageChannel | undefined;

/** A message comes as soon as the page has had its turn. A timer waits 4 ms, or a second in a hidden tab. */
function nextTurn(callback: () => void): void {
  if (!channel) {
    channel = new MessageChannel();
    channel.port1.onmessage = () => due.shift()?.();
  }
  due.push(callback);
  channel.port2.postMessage(null);
}

async function pipe(bytes: Uint8Array, stream: CompressionStream | DecompressionStream): Promise<Uint8Array> {
  const source = new Response(bytes as Uint8Array<ArrayBuffer>).body as ReadableStream;
  return new Uint8Array(await new Response(source.pipeThrough(stream)).arrayBuffer());
}

function subtle(): SubtleCrypto {
  if (crypto.subtle) return crypto.subtle;
  const message = 'Varve checks its data with Web Crypto, which a browser offers only to pages on https or localhost.';
  throw new VarveError('unsupported', 'varve/insecure-context', message);
}

const toHex = (buffer: ArrayBuffer): string =>
  Array.from(new Uint8Array(buffer), (byte) => byte.toString(16).padStart(2, '0')).join('');

export const browserHost: Host = {
  now: () => Date.now(),
  randomBytes(length) {
    const bytes = new Uint8Array(length);
    for (let at = 0; at < length; at += RANDOM_BYTES) crypto.getRandomValues(bytes.subarray(at, at + RANDOM_BYTES));
    return bytes;
  },
  schedule(delayMs, callback) {
    if (delayMs > 0) {
      const timer = setTimeout(callback, Math.min(delayMs, LONGEST_DELAY_MS));
      return () => clearTimeout(timer);
    }
    let isCancelled = false;
    nextTurn(() => isCancelled || callback());
    return () => {
      isCancelled = true;
    };
  },
  yield: () => new Promise((resolve) => nextTurn(resolve)),
  deflate: (bytes) => pipe(bytes, new CompressionStream('deflate-raw')),
  inflate: (bytes) => pipe(bytes, new DecompressionStream('deflate-raw')),
  sha256: async (bytes) => toHex(await subtle().digest('SHA-256', bytes as Uint8Array<ArrayBuffer>)),
  async hmacSha256(key, text) {
    const algorithm = { name: 'HMAC', hash: 'SHA-256' };
    const secret = await subtle().importKey('raw', key as Uint8Array<ArrayBuffer>, algorithm, false, ['sign']);
    return toHex(await subtle().sign('HMAC', secret, new TextEncoder().encode(text)));
  },
  warn: (code, message) => console.warn(`[${code}] ${message}`),
};
