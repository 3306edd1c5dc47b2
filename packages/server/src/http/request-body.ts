import { isAscii } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import {
  bytesWhenRead,
  type Census,
  checkCollections,
  isPlainObject,
  limitExceeded,
  takeCensus,
  tooManyBytes,
  VarveError,
} from '@varve/model';
import { decodeMessage, invalidMessage, MAX_CALLS_PER_REQUEST } from '@varve/wire';
import type { Share } from '../pool.js';

export interface RequestBody {
  readonly bytes: Buffer;
  /** Is told how much memory the request will take once it is read, and throws if there is not that much. */
  reserveMemory(bytes: number): void;
}

/** A body that says it is too large is refused unread, and any other as soon as it proves to be. */
export function readBody(request: IncomingMessage, maxBytes: number, share: Share): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    const gone = (): void => reject(new VarveError('interrupted', 'varve/aborted', 'The request ended early.'));
    const take = (chunk: Buffer): void => {
      try {
        length += chunk.length;
        if (length > maxBytes) throw tooManyBytes('The request', maxBytes);
        share.growTo(length);
        chunks.push(chunk);
      } catch (error) {
        chunks.length = 0;
        request.off('data', take);
        reject(error);
      }
    };
    if (Number(request.headers['content-length']) > maxBytes) throw tooManyBytes('The request', maxBytes);
    if (request.destroyed) gone();
    request
      .on('data', take)
      .once('error', gone)
      .once('end', () => resolve(Buffer.concat(chunks.splice(0))));
  });
}

const utf8 = new TextDecoder('utf-8', { fatal: true });

function textOf(body: Buffer): string {
  try {
    return utf8.decode(body);
  } catch {
    throw invalidMessage('the body is not UTF-8');
  }
}

/** A shorter body cannot take more than any request is always allowed. */
const SHORTEST_WEIGHED_BYTES = 16 * 1024;
const EDN_FIELDS = ['data', 'initialTx', 'query', 'pattern', 'selector', 'pull'];
const BEGINS_AS_EDN_VECTOR = /^[\s,]*[[(;#^']/;

/** The texts of a call that may be read as EDN. Rules and patterns come among a query's inputs. */
function ednTextsOf(call: unknown): string[] {
  if (!isPlainObject(call)) return [];
  const inputs = Array.isArray(call.args) ? call.args : [];
  return [
    ...EDN_FIELDS.map((field) => call[field]).filter((form) => typeof form === 'string'),
    ...inputs.filter((input) => typeof input === 'string' && BEGINS_AS_EDN_VECTOR.test(input)),
  ];
}

/** Reserves the memory for each stage of reading before that stage builds anything. */
export function parseCalls({ bytes, reserveMemory }: RequestBody): { calls: readonly unknown[]; forwardedTo: unknown } {
  const isWeighed = bytes.length >= SHORTEST_WEIGHED_BYTES;
  // One character past Latin-1 doubles the size of a whole text, and a census allows for that.
  const width = isWeighed && isAscii(bytes) && !bytes.includes('\\u') ? 1 / 2 : 1;
  const weigh = (census: Census): number => bytesWhenRead({ ...census, characters: width * census.characters });
  let reservedBytes = 0;
  const reserveFor = (census: Census): void => {
    reservedBytes += weigh(census);
    reserveMemory(reservedBytes);
  };
  reserveMemory(weigh({ characters: bytes.length, collections: 0, scalars: 0, names: 0 }));
  const text = textOf(bytes);
  const census = isWeighed ? takeCensus(text) : undefined;
  checkCollections(text, 'The request', census);
  if (census) reserveFor(census);
  const message = decodeMessage(text);
  if (!isPlainObject(message) || !Array.isArray(message.calls))
    throw invalidMessage('the body is an object with an array, calls');
  if (message.calls.length > MAX_CALLS_PER_REQUEST)
    throw limitExceeded('callsPerRequest', MAX_CALLS_PER_REQUEST, 'The request holds too many calls');
  if (isWeighed) for (const edn of message.calls.flatMap(ednTextsOf)) reserveFor(takeCensus(edn));
  return { calls: message.calls, forwardedTo: message.forwardedTo };
}
