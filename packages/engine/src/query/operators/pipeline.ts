// Runs operators one after another, and lends them their memory.

import type { ExecutionContext } from '../../runtime/execution-context.js';
import { BATCH_ROWS, VectorBuffer } from '../../segment/vector.js';
import type { Operator, Run, Scope, Scratch, StageCounts, Stream } from './operator.js';

/** The operators that one clause became. */
export interface Stage {
  readonly operators: readonly Operator[];
}

const BUFFER_BYTES = 8 * BATCH_ROWS;
/** A query of ordinary width is not charged for its batches, which take about a megabyte. */
const UNCHARGED_BUFFERS = 64;
const MOST_POOLED = 256;

const pool: VectorBuffer[] = [];

class PooledScratch implements Scratch {
  private readonly buffers: VectorBuffer[] = [];
  private used = 0;

  constructor(private readonly scope: PipelineScope) {}

  take(): VectorBuffer {
    if (this.used === this.buffers.length) this.buffers.push(this.scope.borrow());
    return this.buffers[this.used++];
  }

  rewind(): void {
    this.used = 0;
  }
}

class PipelineScope implements Scope {
  readonly execution: ExecutionContext;
  readonly batchRows: number;
  private readonly borrowed: VectorBuffer[] = [];
  private heldBytes = 0;

  constructor(readonly run: Run) {
    this.execution = run.execution;
    this.batchRows = run.execution.environment.tuning.batchRows;
  }

  scratch(): Scratch {
    return new PooledScratch(this);
  }

  hold(bytes: number): void {
    this.execution.hold(bytes);
    this.heldBytes += bytes;
  }

  release(bytes: number): void {
    this.execution.release(bytes);
    this.heldBytes -= bytes;
  }

  borrow(): VectorBuffer {
    if (this.run.buffersInUse >= UNCHARGED_BUFFERS) this.hold(BUFFER_BYTES);
    this.run.buffersInUse++;
    const buffer = pool.pop() ?? new VectorBuffer();
    this.borrowed.push(buffer);
    return buffer;
  }

  close(): void {
    this.release(this.heldBytes);
    this.run.buffersInUse -= this.borrowed.length;
    for (const buffer of this.borrowed) if (pool.length < MOST_POOLED) pool.push(buffer);
  }
}

export function countsOf(stage: Stage, profile: Map<object, StageCounts>): StageCounts {
  const counts = profile.get(stage) ?? { rows: 0, segmentsRead: 0 };
  profile.set(stage, counts);
  return counts;
}

/** A stage's own fetches are those made while its output was awaited, less those made while its input was. */
function* metered(stream: Stream, counts: StageCounts, isOutput: boolean, execution: ExecutionContext): Stream {
  const sign = isOutput ? 1 : -1;
  let before = execution.segmentsRead;
  for (const item of stream) {
    if (item instanceof Promise) {
      yield item;
      continue;
    }
    counts.segmentsRead += sign * (execution.segmentsRead - before);
    if (isOutput) counts.rows += item.size;
    yield item;
    before = execution.segmentsRead;
  }
  counts.segmentsRead += sign * (execution.segmentsRead - before);
}

export function* runPipeline(stages: readonly Stage[], input: Stream, run: Run): Stream {
  const { profile, execution } = run;
  const scope = new PipelineScope(run);
  try {
    let stream = input;
    for (const stage of stages) {
      if (profile) stream = metered(stream, countsOf(stage, profile), false, execution);
      for (const operator of stage.operators) stream = operator.run(stream, scope);
      if (profile) stream = metered(stream, countsOf(stage, profile), true, execution);
    }
    yield* stream;
  } finally {
    scope.close();
  }
}
