// A read's memory is counted by its rows, which says nothing of values that may each take a megabyte.

import { detachValue, type Value } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { weightOf } from '../../runtime/weight.js';
import { type Block, LARGE_VALUE_BYTES } from '../../segment/block.js';

/** The positions of the values that each call has been charged for. Many rows may share one. */
const charged = new WeakMap<ExecutionContext, WeakMap<Block, Set<number>>>();

/** Takes back the charge for values that no row kept after all. */
export function releaseValues(bytes: number, execution: ExecutionContext): void {
  execution.keptBytes -= bytes;
  charged.delete(execution);
}

/** A leaf's value, for a read that keeps it after the cache may have let the leaf go. */
export function keepValue(leaf: Block, at: number, execution: ExecutionContext): Value {
  const value = leaf.valueAt(at);
  if (!leaf.hasLargeValues) return value;
  const bytes = weightOf(value);
  // It may be a slice of the text that holds its large neighbours too.
  if (bytes < LARGE_VALUE_BYTES) return detachValue(value);
  const leaves = charged.get(execution) ?? new WeakMap<Block, Set<number>>();
  const positions = leaves.get(leaf) ?? new Set();
  if (!positions.has(at)) execution.keep(bytes);
  charged.set(execution, leaves.set(leaf, positions.add(at)));
  return value;
}
