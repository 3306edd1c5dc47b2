// What transactions put in each index, and in what order.

import type { Value } from '@varve/model';
import { STRIDE, type Steps } from '../runtime/steps.js';
import { type Fact, stampOf } from '../segment/fact.js';
import { newColumn } from '../segment/vector.js';
import { sortInSteps } from '../sorting/sort.js';
import { compareFacts, type Index, type Order } from './order.js';
import { wordsOf } from './words.js';

/** The `a` of facts in the `log` index, whose `e` is a position in the log. Growing keys sort last. */
export const LOG_BY_T = 0;
export const LOG_BY_REQUEST = 1;

/** What the indexes need to know of a schema. */
export interface IndexedAttributes {
  readonly hasFulltext: boolean;
  attributeById(id: number): { readonly isRef: boolean; readonly fulltext: boolean };
}

/** What one step adds to the indexes. */
export interface Addition {
  readonly t: number;
  readonly facts: readonly Fact[];
  /** Any schema that knows the facts' attributes. */
  readonly schema: IndexedAttributes;
  /** Where the log holds it. Absent until it is committed. */
  readonly logged?: { readonly position: number; readonly requestId: string; readonly isRefusal: boolean };
  /** Other memory that is held until it is indexed: its share of its entry's body, its request's id, and its tempids or its refusal. */
  readonly otherBytes?: number;
}

function logFacts({ t, logged }: Addition): Fact[] {
  if (!logged) return [];
  const [e, stamp] = [logged.position, stampOf(t, true)];
  const byRequest = { e, a: LOG_BY_REQUEST, v: logged.requestId, stamp };
  return logged.isRefusal ? [byRequest] : [{ e, a: LOG_BY_T, v: t, stamp }, byRequest];
}

function wordFacts({ e, a, v, stamp }: Fact): Fact[] {
  return Array.from(new Set(wordsOf(v as string)), (word) => ({ e, a, v: word, stamp }));
}

/** The facts that a step puts in one index: all of them, or those of one attribute. */
export function factsFor(index: Index, addition: Addition, only?: number): readonly Fact[] {
  const { schema } = addition;
  if (index === 'text' && !schema.hasFulltext) return [];
  const all = index === 'log' ? logFacts(addition) : addition.facts;
  const facts = only === undefined ? all : all.filter(({ a }) => a === only);
  if (index === 'vaet') return facts.filter(({ a }) => schema.attributeById(a).isRef);
  return index === 'text' ? facts.filter(({ a }) => schema.attributeById(a).fulltext).flatMap(wordFacts) : facts;
}

type Pieces = readonly (readonly Fact[])[];

const entityOf = ({ e }: Fact): Value => e;
const valueIn = ({ v }: Fact): Value => v;

/** Shows each fact to `take`, a stride at a time. */
function* inStrides(pieces: Pieces, take: (piece: readonly Fact[], from: number, to: number) => void): Steps<void> {
  let taken = 0;
  for (const piece of pieces) {
    for (let from = 0; from < piece.length; from += STRIDE) {
      const to = Math.min(from + STRIDE, piece.length);
      take(piece, from, to);
      taken += to - from;
      if (taken < STRIDE) continue;
      taken = 0;
      yield;
    }
  }
}

function* byAttribute(pieces: Pieces): Steps<Fact[][]> {
  const groups = new Map<number, Fact[]>();
  yield* inStrides(pieces, (facts, from, to) => {
    for (let i = from; i < to; i++) if (!groups.get(facts[i].a)?.push(facts[i])) groups.set(facts[i].a, [facts[i]]);
  });
  return [...groups.values()].sort((x, y) => x[0].a - y[0].a);
}

function* joined(pieces: Pieces): Steps<Fact[]> {
  const all = newColumn<Fact>(pieces.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  yield* inStrides(pieces, (facts, from, to) => {
    for (let i = from; i < to; i++) all[at++] = facts[i];
  });
  return all;
}

/** Runs of facts that are in order when laid end to end. */
export function* sortFacts(order: Order, pieces: Pieces): Steps<Fact[][]> {
  const compare = (x: Fact, y: Fact): number => compareFacts(order, x, y);
  const leadOf = order === 'eavt' || order === 'aevt' ? entityOf : valueIn;
  const runs: Fact[][] = [];
  for (const group of order[0] === 'a' ? yield* byAttribute(pieces) : [yield* joined(pieces)])
    runs.push(yield* sortInSteps(group, leadOf, compare));
  return runs;
}
