import type { Operand, Operator, Scope, Stream } from './operator.js';
import type { JoinOutput } from './tables/grouped-rows.js';
import { type TabledGoal, Tabling, type TablingOptions } from './tabling.js';

/** Gives each row the answers of its call of a rule. It keeps its tables from one batch to the next. */
export class Fixpoint implements Operator {
  /** @param output Has a slot for each of the goal's results. */
  constructor(
    private readonly goal: () => TabledGoal,
    private readonly args: readonly Operand[],
    private readonly output: JoinOutput,
    private readonly options: TablingOptions,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const tabling = new Tabling(this.options, scope);
    const calls = scope.scratch().take().integers;
    const buffers = scope.scratch();
    const output = { carry: this.output.carry, slots: [undefined, ...this.output.slots] };
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      const goal = this.goal();
      const args = this.args.map((operand) => operand(batch));
      const { byCall } = tabling.demand(goal, args, batch, calls);
      yield* tabling.complete(goal);
      yield* byCall.join(batch, calls, output, buffers);
    }
  }
}
