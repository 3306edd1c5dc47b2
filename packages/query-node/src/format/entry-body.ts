// An entry's body: how each request ended, then the datoms of all that were committed as one block.
import { Block, ByteReader, ByteWriter, readBlock, writeBlock } from '@varve/engine';
import {
  type ErrorCategory,
  type ErrorData,
  exportValue,
  type Host,
  importValue,
  parseEdn,
  printEdn,
  VarveError,
} from '@varve/model';
import { isCommitted, type Outcome } from './entry.js';
import { Kind, pack, unpack } from './envelope.js';

interface Refused {
  readonly category: ErrorCategory;
  readonly code: string;
  readonly message: string;
  readonly data: string;
}

type Listed =
  | { id: string; t: number; next: number; datoms: number; tempids: Record<string, number> }
  | { id: string; refused: Refused };

/** A function of the user's may put anything in an error. What is not a value is not kept. */
function printData(data: ErrorData): string {
  try {
    const text = printEdn(importValue(data));
    parseEdn(text);
    return text;
  } catch {
    return '{}';
  }
}

function readData(text: string): ErrorData {
  const data = exportValue(parseEdn(text));
  return data instanceof Map ? Object.fromEntries(data) : (data as ErrorData);
}

function writeRefusal({ category, code, message, data }: VarveError): Refused {
  return { category, code, message, data: printData(data) };
}

function readRefusal({ category, code, message, data }: Refused): VarveError {
  const refusal = new VarveError(category, code, message, readData(data));
  // Until a stack is read or replaced, V8 keeps the receiver of each call on it, and so all that those can reach.
  refusal.stack = `${refusal.name}: ${message}`;
  return refusal;
}

/** A refusal as any process reads it back from the log. It shares no memory with the original. */
export function asLogged(refusal: VarveError): VarveError {
  return readRefusal(JSON.parse(JSON.stringify(writeRefusal(refusal))) as Refused);
}

function list(outcome: Outcome): Listed {
  const { requestId: id } = outcome;
  if (isCommitted(outcome))
    return { id, t: outcome.t, next: outcome.nextEntityId, datoms: outcome.facts.length, tempids: outcome.tempids };
  return { id, refused: writeRefusal(outcome.refusal) };
}

function encodeBody(outcomes: readonly Outcome[]): Uint8Array {
  const out = new ByteWriter();
  out.json(outcomes.map(list));
  const committed = outcomes.filter(isCommitted);
  writeBlock(out, Block.of(committed.length === 1 ? committed[0].facts : committed.flatMap(({ facts }) => facts)));
  return out.finish();
}

function decodeBody(bytes: Uint8Array): Outcome[] {
  const input = new ByteReader(bytes);
  const listed = input.json<Listed[]>();
  const block = readBlock(input);
  let taken = 0;
  return listed.map((item): Outcome => {
    if ('refused' in item) return { requestId: item.id, refusal: readRefusal(item.refused) };
    taken += item.datoms;
    return {
      requestId: item.id,
      t: item.t,
      nextEntityId: item.next,
      tempids: item.tempids,
      facts: block.facts(taken - item.datoms, taken),
    };
  });
}

export async function storeBody(outcomes: readonly Outcome[], host: Host): Promise<Uint8Array> {
  return outcomes.length === 0 ? new Uint8Array() : pack(Kind.Body, encodeBody(outcomes), host);
}

export async function openBody(stored: Uint8Array, what: string, host: Host): Promise<Outcome[]> {
  return stored.length === 0 ? [] : decodeBody(await unpack(Kind.Body, stored, what, host));
}

/** All that the indexes take from a body. A refused request has no t. */
export async function openBodyForIndexing(
  stored: Uint8Array,
  what: string,
  host: Host,
): Promise<{ requests: { id: string; t?: number }[]; datoms: Block }> {
  const input = new ByteReader(await unpack(Kind.Body, stored, what, host));
  return { requests: input.json<Listed[]>(), datoms: readBlock(input) };
}
