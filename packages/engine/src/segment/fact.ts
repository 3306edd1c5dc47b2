import { type Datom, exportValue, MEBIBYTE, txId, type Value } from '@varve/model';
import { weightOf } from '../runtime/weight.js';

/** A datom as the engine holds it. */
export interface Fact {
  readonly e: number;
  readonly a: number;
  readonly v: Value;
  /** 2t for a retraction and 2t + 1 for an assertion, so that one number orders and filters both. */
  readonly stamp: number;
}

export const stampOf = (t: number, added: boolean): number => 2 * t + (added ? 1 : 0);
export const isAssertion = (stamp: number): boolean => (stamp & 1) === 1;
export const tOf = (stamp: number): number => Math.floor(stamp / 2);

export function toDatom({ e, a, v, stamp }: Fact, exact = false): Datom {
  return { e, a, v: exportValue(v, exact), tx: txId(tOf(stamp)), added: isAssertion(stamp) };
}

/** A chunk of datoms ends early at about this size, since one value may be a megabyte and one transaction a million datoms. */
export const CHUNK_BYTES = 4 * MEBIBYTE;
export const sizeInChunk = ({ v }: Fact): number => 80 + weightOf(v);
