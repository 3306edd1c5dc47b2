// Brings near ids together. Looking them up then stays in one leaf for a while, and the processor waits for several of
// their values at once. It takes a tenth of what a lookup in a random place does.
import type { Allocator, Rows } from '../segment/vector.js';

const BUCKETS = 1024;
/** Fewer rows would rarely share a leaf. */
const LEAST_ROWS = 64;
/** Ids that are further apart are likely to be in different leaves. */
const NEAR = 4096;
/** With more rows than this for each jump, they are together enough. */
const ROWS_PER_JUMP = 8;

/** It never waits, so all can share this. */
const starts = new Int32Array(BUCKETS + 1);

/** The rows, ordered roughly by their ids. Gives back the selection's own if that would gain little. */
export function clusterRows(ids: Float64Array, { rows, size }: Rows, buffers: Allocator): Int32Array {
  if (size < LEAST_ROWS) return rows;
  let jumps = 0;
  for (let i = 1; i < LEAST_ROWS; i++) jumps += Number(Math.abs(ids[rows[i]] - ids[rows[i - 1]]) > NEAR);
  if (jumps * ROWS_PER_JUMP < LEAST_ROWS) return rows;

  let least = ids[rows[0]];
  let most = least;
  for (let i = 1; i < size; i++) {
    const id = ids[rows[i]];
    if (id < least) least = id;
    if (id > most) most = id;
  }
  const buckets = Math.min(BUCKETS, size);
  const scale = (buckets - 1) / (most - least);
  starts.fill(0, 0, buckets + 1);
  for (let i = 0; i < size; i++) starts[(((ids[rows[i]] - least) * scale) | 0) + 1]++;
  for (let bucket = 1; bucket < buckets; bucket++) starts[bucket] += starts[bucket - 1];
  const clustered = buffers.take().integers;
  for (let i = 0; i < size; i++) clustered[starts[((ids[rows[i]] - least) * scale) | 0]++] = rows[i];
  return clustered;
}
