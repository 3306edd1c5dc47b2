import { sameValue } from '@varve/model';
import type { Block } from '../../segment/block.js';
import { type Fact, isAssertion } from '../../segment/fact.js';
import { compareFacts, type Order } from '../order.js';
import type { Child } from '../tree.js';
import type { MergeOutput } from './merge-trees.js';
import type { TreeWriter } from './tree-writer.js';

/** Passes facts on to `present`, except that a retraction and the assertion it undoes go together to `past`. */
export class CompactionFilter implements MergeOutput {
  /** Retractions of one fact that have not met their assertions, newest first. */
  private waiting: Fact[] = [];
  private superseded: Fact[] = [];

  constructor(
    private readonly order: Order,
    private readonly present: TreeWriter,
    private readonly past: TreeWriter,
    private readonly keepsHistory: (attribute: number) => boolean,
  ) {}

  addSlice(block: Block, from: number, to: number): void {
    for (let at = from; at < to; ) {
      let end = this.waiting.length === 0 && !block.hasRetractions ? to : at;
      while (this.waiting.length === 0 && end < to && isAssertion(block.stamp[end])) end++;
      if (end > at) this.present.addSlice(block, at, end);
      else this.add(block.factAt(end++));
      at = end;
    }
  }

  private add(fact: Fact): void {
    const [first] = this.waiting;
    if (first && !(first.e === fact.e && first.a === fact.a && sameValue(first.v, fact.v))) this.flush();
    if (!isAssertion(fact.stamp)) this.waiting.push(fact);
    else if (this.waiting.length === 0) this.present.add(fact);
    else {
      const retraction = this.waiting.pop() as Fact;
      if (this.keepsHistory(fact.a)) this.superseded.push(retraction, fact);
      if (this.waiting.length === 0) this.flush();
    }
  }

  keep(child: Child): void {
    this.flush();
    this.present.keep(child);
  }

  async drain(): Promise<void> {
    await this.present.drain();
    await this.past.drain();
  }

  /** A retraction that is still waiting has its assertion in an older tier, and stays to hide it. */
  flush(): void {
    for (const retraction of this.waiting) this.present.add(retraction);
    for (const fact of this.superseded.sort((x, y) => compareFacts(this.order, x, y))) this.past.add(fact);
    this.waiting = [];
    this.superseded = [];
  }
}
