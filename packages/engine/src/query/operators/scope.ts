// Lends operators their memory. It is pooled, since making it would cost a small query more than all its other work.

import type { ExecutionContext } from '../../runtime/execution-context.js';
import { BATCH_ROWS, VectorBuffer } from '../../segment/vector.js';
import type { Run, Scope, Scratch } from './operator.js';

const BUFFER_BYTES = 8 * BATCH_ROWS;
/** A query of ordinary width is not charged for its batches, which take about a megabyte. */
const UNCHARGED_BUFFERS = 64;
/** These keep the pool within 10 MB, and most often within one. */
const MOST_POOLED = 48;
const MOST_POOLED_BUFFERS = 12;

class PooledScratch implements Scratch {
  scope: PipelineScope | undefined;
  private readonly buffers = [new VectorBuffer()];
  used = 0;
  /** The most that it has had in use, in this scope. */
  private counted = 0;

  take(): VectorBuffer {
    if (this.used === this.counted) {
      this.scope?.countBuffer();
      if (this.counted++ === this.buffers.length) this.buffers.push(new VectorBuffer());
    }
    return this.buffers[this.used++];
  }

  rewind(used = 0): void {
    this.used = used;
  }

  reset(): void {
    this.scope = undefined;
    this.used = 0;
    this.counted = 0;
    if (this.buffers.length > MOST_POOLED_BUFFERS) this.buffers.length = MOST_POOLED_BUFFERS;
  }
}

const scratchPool: PooledScratch[] = [];

export class PipelineScope implements Scope {
  readonly execution: ExecutionContext;
  readonly batchRows: number;
  private readonly scratches: PooledScratch[] = [];
  private bufferCount = 0;
  private heldBytes = 0;

  constructor(readonly run: Run) {
    this.execution = run.execution;
    this.batchRows = run.execution.environment.tuning.batchRows;
  }

  scratch(): Scratch {
    const scratch = scratchPool.pop() ?? new PooledScratch();
    scratch.scope = this;
    this.scratches.push(scratch);
    return scratch;
  }

  hold(bytes: number): void {
    this.execution.hold(bytes);
    this.heldBytes += bytes;
  }

  release(bytes: number): void {
    this.execution.release(bytes);
    this.heldBytes -= bytes;
  }

  countBuffer(): void {
    if (this.run.buffersInUse >= UNCHARGED_BUFFERS) this.hold(BUFFER_BYTES);
    this.run.buffersInUse++;
    this.bufferCount++;
  }

  close(): void {
    this.release(this.heldBytes);
    this.run.buffersInUse -= this.bufferCount;
    for (const scratch of this.scratches) {
      scratch.reset();
      if (scratchPool.length < MOST_POOLED) scratchPool.push(scratch);
    }
  }
}
