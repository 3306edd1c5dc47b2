// What one source says of one subject and predicate, arranged so that a clash is found without looking at it all.
import { hashValue } from '@varve/model';
import type { Span, Statement } from './checks.js';
import { sayTheSame } from './clash.js';

type Said = Pick<Statement, 'value' | 'object' | 'certainty' | keyof Span>;

/** Spans in order. They do not overlap, since no two that clash are kept. */
class Timeline<T extends Span> {
  private readonly spans: T[] = [];

  add(span: T): void {
    this.spans.splice(this.firstEndingAfter(span.from), 0, span);
  }

  overlapping({ from, to }: Span): T[] {
    const found: T[] = [];
    for (let i = this.firstEndingAfter(from); i < this.spans.length && this.spans[i].from < to; i++)
      found.push(this.spans[i]);
    return found;
  }

  private firstEndingAfter(moment: number): number {
    let [low, high] = [0, this.spans.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.spans[middle].to > moment) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

export class Slot<T extends Said> {
  /** Of a single-valued predicate. */
  private readonly affirmed = new Timeline<T>();
  /** By the hash of each value. */
  private readonly byValue = new Map<number, { said: Said; timeline: Timeline<T> }[]>();

  constructor(private readonly isMany: boolean) {}

  add(claim: T): void {
    for (const timeline of this.timelinesOf(claim)) timeline.add(claim);
  }

  clashing(claim: Said): T[] {
    return [...new Set(this.timelinesOf(claim).flatMap((timeline) => timeline.overlapping(claim)))];
  }

  /** A source says a thing once for any moment. A denial takes up no single-valued predicate's one place, and nor does a certainty of 0. */
  private timelinesOf(said: Said): Timeline<T>[] {
    const hash = hashValue(said.object ?? said.value ?? null);
    const alike = this.byValue.get(hash) ?? [];
    const own =
      alike.find((each) => sayTheSame(each.said, said)) ?? alike[alike.push({ said, timeline: new Timeline() }) - 1];
    this.byValue.set(hash, alike);
    return !this.isMany && said.certainty > 0 ? [own.timeline, this.affirmed] : [own.timeline];
  }
}
