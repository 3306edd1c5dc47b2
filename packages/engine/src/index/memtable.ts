import { heapBytesOf, invariant } from '@varve/model';
import { atOnce } from '../runtime/steps.js';
import { type Addition, factsFor, sortFacts } from './additions.js';
import { insertSorted } from './insert.js';
import { INDEX_ORDERS, type Index } from './order.js';
import type { Statistics } from './statistics.js';
import type { Child } from './tree.js';

/** About what one fact costs in memory besides its value, once it is in every index. */
const FACT_BYTES = 220;

/** For each character of a full-text value, since each different word in it is a fact of the `text` index. */
const WORD_BYTES_PER_CHARACTER = 16;

/** About how much memory an addition takes until it is in segments. */
export function bytesInMemory({ facts, schema, otherBytes = 0 }: Addition): number {
  let bytes = FACT_BYTES * (facts.length + 1) + heapBytesOf(facts.map(({ v }) => v)) + otherBytes;
  for (const { a, v } of schema.hasFulltext ? facts : [])
    if (typeof v === 'string' && schema.attributeById(a).fulltext) bytes += WORD_BYTES_PER_CHARACTER * v.length;
  return bytes;
}

interface Built {
  tree: Child | undefined;
  /** How many additions it holds. */
  included: number;
}

/**
 * The datoms that are not in segments yet. It only grows, and many database values share it: each ignores what is
 * newer than itself. A tree is brought up to date when it is read, so a load pays only for the attributes that it looks up.
 */
export class Memtable {
  private readonly added: Addition[] = [];
  private readonly trees: Partial<Record<Index, Map<number | undefined, Built>>> = {};
  private weight = 0;

  /** @param running The statistics of all that came before, which this memtable takes over. Speculation keeps none. */
  constructor(private readonly running?: Statistics) {}

  get additions(): readonly Addition[] {
    return this.added;
  }

  /** About how much memory this holds. */
  get bytes(): number {
    return this.weight;
  }

  /** Covers everything up to the last addition, and changes with the next. */
  get statistics(): Statistics {
    invariant(this.running, 'only committed datoms are counted');
    return this.running;
  }

  add(addition: Addition): void {
    this.keep(addition);
    this.running?.count(addition.facts);
  }

  /** Of a whole index, or of one attribute in it. */
  tree(index: Index, attribute?: number): Child | undefined {
    if (this.added.length === 0) return undefined;
    this.trees[index] ??= new Map();
    const built = this.trees[index].get(attribute) ?? { tree: undefined, included: 0 };
    if (built.included === this.added.length) return built.tree;
    const order = INDEX_ORDERS[index];
    const pieces = this.added.slice(built.included).map((addition) => factsFor(index, addition, attribute));
    const runs = pieces.length === 1 && pieces[0].length <= 1 ? pieces : atOnce(sortFacts(order, pieces));
    for (const run of runs) built.tree = insertSorted(order, built.tree, run);
    built.included = this.added.length;
    this.trees[index].set(attribute, built);
    return built.tree;
  }

  /** A memtable of what the log holds past a position, to follow segments that hold the rest. */
  after(position: number): Memtable {
    const rest = new Memtable(this.statistics.copy());
    for (const addition of this.added) if (!addition.logged || addition.logged.position > position) rest.keep(addition);
    return rest;
  }

  private keep(addition: Addition): void {
    this.weight += bytesInMemory(addition);
    this.added.push(addition);
  }
}
