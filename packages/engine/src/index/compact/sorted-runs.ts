// Sorts the facts that an index job adds. It sorts only their row numbers, and each order starts from the one before.

import { STRIDE, type Steps } from '../../runtime/steps.js';
import type { Block } from '../../segment/block.js';
import { BlockBuilder } from '../../segment/block-builder.js';
import { roughKeysAt } from '../../sorting/rough-keys.js';
import { sortByKeys } from '../../sorting/sort.js';
import { type Addition, factsFor, type IndexedAttributes } from '../additions.js';
import { compareRows, INDEXES, type Index } from '../order.js';
import { Branch, type Child, childInMemory, type Tree } from '../tree.js';

function keysAt(column: Float64Array, rows: readonly number[]): Float64Array {
  const keys = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) keys[i] = column[rows[i]];
  return keys;
}

function inEavt(facts: Block): Steps<number[]> {
  const rows: number[] = [];
  for (let row = 0; row < facts.length; row++) rows.push(row);
  return sortByKeys(rows, keysAt(facts.e, rows), (i, j) => compareRows('eavt', facts, i, facts, j));
}

// The sorts are stable, so what ties stays in the order that it had.

const aevtFromEavt = (facts: Block, rows: number[]): Steps<number[]> => sortByKeys(rows, keysAt(facts.a, rows));

function* byValue(facts: Block, rows: number[]): Steps<number[]> {
  const values = facts.taggedValues();
  return yield* sortByKeys(rows, yield* roughKeysAt(values, rows), (i, j) => values.compare(i, values, j));
}

/** Each attribute's rows, of rows that are in order of attribute. */
function byAttribute({ a }: Block, rows: readonly number[]): number[][] {
  const groups: number[][] = [];
  for (let from = 0, to = 1; from < rows.length; to++) {
    if (to < rows.length && a[rows[to]] === a[rows[from]]) continue;
    groups.push(rows.slice(from, to));
    from = to;
  }
  return groups;
}

function* avetFromAevt(facts: Block, rows: readonly number[]): Steps<number[]> {
  const sorted: number[] = [];
  for (const group of byAttribute(facts, rows)) for (const row of yield* byValue(facts, group)) sorted.push(row);
  return sorted;
}

function* treeOfRows(facts: Block, rows: readonly number[]): Steps<Tree | undefined> {
  const leaves: Child[] = [];
  for (let from = 0; from < rows.length; from += STRIDE) {
    leaves.push(childInMemory(facts.pick(rows.slice(from, from + STRIDE))));
    yield;
  }
  return leaves.length > 0 ? childInMemory(new Branch(leaves)) : undefined;
}

function* avetRunOf(builder: BlockBuilder): Steps<Tree | undefined> {
  const facts = builder.cut(builder.length);
  return yield* treeOfRows(facts, yield* avetFromAevt(facts, yield* aevtFromEavt(facts, yield* inEavt(facts))));
}

/** Gathers what a job adds, and then gives it as a tree in memory for each index. */
export class SortedRuns {
  private readonly datoms = new BlockBuilder();
  private readonly words = new BlockBuilder();
  private readonly log = new BlockBuilder();

  constructor(private readonly schema: IndexedAttributes) {}

  *addDatoms(block: Block): Steps<void> {
    const { schema } = this;
    for (let from = 0; from < block.length; from += STRIDE) {
      const to = Math.min(from + STRIDE, block.length);
      this.datoms.addSlice(block, from, to);
      if (schema.hasFulltext)
        for (const word of factsFor('text', { t: 0, facts: block.facts(from, to), schema })) this.words.add(word);
      yield;
    }
  }

  addOutcome(t: number, logged: Addition['logged']): void {
    for (const fact of factsFor('log', { t, facts: [], schema: this.schema, logged })) this.log.add(fact);
  }

  /** Each index with the steps that make its run. Those must be taken before the next is asked for. */
  *[Symbol.iterator](): Generator<[Index, Steps<Tree | undefined>]> {
    const { datoms, words, log, schema } = this;
    const facts = datoms.cut(datoms.length);
    let rows: number[] = [];
    const runs = {
      *eavt() {
        rows = yield* inEavt(facts);
        return yield* treeOfRows(facts, rows);
      },
      *aevt() {
        rows = yield* aevtFromEavt(facts, rows);
        return yield* treeOfRows(facts, rows);
      },
      *avet() {
        return yield* treeOfRows(facts, yield* avetFromAevt(facts, rows));
      },
      *vaet() {
        const refs = byAttribute(facts, rows).filter(([row]) => schema.attributeById(facts.a[row]).isRef);
        return yield* treeOfRows(facts, yield* byValue(facts, ([] as number[]).concat(...refs)));
      },
      text: () => avetRunOf(words),
      log: () => avetRunOf(log),
    } satisfies Record<Index, () => Steps<Tree | undefined>>;
    for (const index of INDEXES) yield [index, runs[index]()];
  }
}
