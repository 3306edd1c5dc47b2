import { invariant } from '@varve/model';
import { Block, newNumbers } from '../segment/block.js';
import type { Fact } from '../segment/fact.js';
import { newColumn, Vector } from '../segment/vector.js';
import { compareFacts, firstWhere, gallop, type Order, WHOLE } from './order.js';
import { Branch, type Child, childInMemory, splitEvenly } from './tree.js';

// A small transaction copies one leaf and its ancestors for each place that it touches, so these are narrow.
const LEAF_FACTS = 128;
const BRANCH_CHILDREN = 48;

const toLeaves = (facts: readonly Fact[]): Child[] =>
  splitEvenly(facts, LEAF_FACTS).map((run) => childInMemory(Block.of(run)));

const toBranches = (children: readonly Child[]): Child[] =>
  splitEvenly(children, BRANCH_CHILDREN).map((run) => childInMemory(new Branch(run)));

function withFacts(order: Order, leaf: Block, facts: readonly Fact[]): Block {
  const length = leaf.length + facts.length;
  const [numbers, values] = [newNumbers(length), newColumn(length)];
  for (let added = 0, taken = 0; added <= facts.length; added++) {
    const fact = added < facts.length ? facts[added] : undefined;
    const end = fact ? gallop(order, leaf, taken, fact, WHOLE, false) : leaf.length;
    for (; taken < end; taken++) {
      numbers.e[taken + added] = leaf.e[taken];
      numbers.a[taken + added] = leaf.a[taken];
      numbers.stamp[taken + added] = leaf.stamp[taken];
      values[taken + added] = leaf.valueAt(taken);
    }
    if (!fact) break;
    numbers.e[taken + added] = fact.e;
    numbers.a[taken + added] = fact.a;
    numbers.stamp[taken + added] = fact.stamp;
    values[taken + added] = fact.v;
  }
  return new Block(numbers, Vector.plain(values));
}

function insertBelow(order: Order, { node }: Child, facts: readonly Fact[]): Child[] {
  invariant(node, 'recent datoms are in memory');
  if (node instanceof Block) {
    const merged = withFacts(order, node, facts);
    return merged.length <= LEAF_FACTS ? [childInMemory(merged)] : toLeaves(merged.facts());
  }

  const { children } = node;
  const updated: Child[] = [];
  let slot = 0;
  for (let from = 0; from < facts.length; slot++) {
    const target = firstWhere(
      slot,
      children.length - 1,
      (i) => compareFacts(order, children[i].last, facts[from]) >= 0,
    );
    while (slot < target) updated.push(children[slot++]);
    const { last } = children[target];
    const isLast = target === children.length - 1;
    const to = isLast ? facts.length : firstWhere(from, facts.length, (i) => compareFacts(order, facts[i], last) > 0);
    for (const child of insertBelow(order, children[target], facts.slice(from, to))) updated.push(child);
    from = to;
  }
  while (slot < children.length) updated.push(children[slot++]);
  return toBranches(updated);
}

/** A new in-memory tree with the sorted facts added. The old one is unchanged, and shares what was not touched. */
export function insertSorted(order: Order, tree: Child | undefined, facts: readonly Fact[]): Child | undefined {
  if (facts.length === 0) return tree;
  let level = tree ? insertBelow(order, tree, facts) : toLeaves(facts);
  while (level.length > 1) level = toBranches(level);
  return level[0];
}
