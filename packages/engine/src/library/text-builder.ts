import { SLICE_LENGTH } from '@varve/model';

/** Gathers a text piece by piece. Pieces are joined in batches, since each one kept apart takes tens of bytes. */
export class TextBuilder {
  private readonly batches: string[] = [];
  private readonly pieces: string[] = [];
  private length = 0;
  private flushedLength = 0;

  /** @param checkLength Throws for a text that would be too long, before it is built. */
  constructor(private readonly checkLength?: (length: number) => void) {}

  /** True when it is time to take a step, by yielding what `flush` gives. */
  add(piece: string): boolean {
    this.length += piece.length;
    this.checkLength?.(this.length);
    return this.pieces.push(piece) + this.length - this.flushedLength > SLICE_LENGTH;
  }

  /** Returns the bytes that the pieces since the last flush will take in the finished text. */
  flush(): number {
    const bytes = 2 * (this.length - this.flushedLength);
    this.flushedLength = this.length;
    this.batches.push(this.pieces.splice(0).join(''));
    return bytes;
  }

  finish(): string {
    return (this.batches.length > 0 ? this.batches.concat(this.pieces) : this.pieces).join('');
  }
}
