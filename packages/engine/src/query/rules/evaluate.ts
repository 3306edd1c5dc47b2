// Evaluates rules by tabling, a relation at a time. Each distinct call is worked on once, starting from its bound
// arguments, and each answer is passed once to the rows that wait for it, so the work is semi-naive and cycles end.
import { limitExceeded, type Value } from '@varve/model';
import { Snapshot } from '../../snapshot/snapshot.js';
import type { Step } from '../plan/plan.js';
import { advance, combine, tally } from '../run/execute.js';
import { addToGroups, type Groups, pairUp, unify } from '../run/join.js';
import {
  CELL_BYTES,
  type Column,
  columnOf,
  type Matches,
  pick,
  pickRows,
  type Relation,
  type Rows,
  UNIT,
} from '../run/relation.js';
import { RowSet } from '../run/row-set.js';
import { type Run, valuesOf } from '../run/run.js';
import { CALL, type Goal, type GoalBody, type RecursiveCall, type RuleCall } from './goal.js';

/** Rounds allowed beyond what the longest chain through the data could need. */
const SPARE_ROUNDS = 50_000;
const ROUNDS_PER_FACT = 4;

const widthOf = ({ origins }: Goal): number => origins.filter((origin) => origin !== undefined).length;

/** The calls of one goal, and their answers. An answer is a call's number and then the values that it sought. */
class AnswerTable {
  readonly calls: RowSet;
  readonly answers: RowSet;
  /** The answers that have been passed on, by call. */
  readonly delivered: Groups = [];
  deliveredCount = 0;
  readonly waiters: Waiter[] = [];
  /** The goals whose bodies give this table answers: its own, and any that it ends by calling. */
  readonly frames = new Map<Goal, Frame>();

  constructor(goal: Goal, { sources }: Run) {
    this.calls = new RowSet(widthOf(goal), sources);
    this.answers = new RowSet(1 + goal.origins.length - widthOf(goal), sources);
  }
}

/** A goal's bodies, working for one table. An entry is a call's number and then the arguments to run them with. */
class Frame {
  readonly entries: RowSet;
  startedCount = 0;
  readonly waiters = new Map<Step, Waiter>();

  constructor(
    readonly goal: Goal,
    readonly table: AnswerTable,
    { sources }: Run,
  ) {
    this.entries = new RowSet(1 + widthOf(goal), sources);
  }
}

/** The rows that have reached one recursive call in one body, and wait there for answers. */
class Waiter implements Relation {
  size = 0;
  readonly columns = new Map<string, Value[]>();
  readonly byCall: Groups = [];

  constructor(
    readonly frame: Frame,
    readonly body: GoalBody,
    readonly step: Step,
  ) {}

  add(relation: Relation, calls: Int32Array): void {
    for (const [variable, column] of relation.columns) {
      const own = this.columns.get(variable) ?? [];
      for (const value of column) own.push(value);
      this.columns.set(variable, own);
    }
    addToGroups(this.byCall, calls, this.size);
    this.size += relation.size;
  }
}

/** @param found For each match, the answer that it takes. */
function matchesOf(
  { sought }: RuleCall,
  { answers }: AnswerTable,
  input: Relation,
  rows: Rows,
  found: readonly number[],
): Matches {
  const columns = answers.columns.slice(1).map((column) => pick(column, found));
  return unify(input, rows, { size: found.length, names: sought, columns });
}

/** Whether a call's answers are, as they stand, answers of the body that makes it. */
function isTailCall({ next }: Step, { sought }: RuleCall, body: GoalBody): boolean {
  const isSame = sought.length === body.sought.length && sought.every((variable, i) => variable === body.sought[i]);
  return !next && isSame && new Set(sought).size === sought.length;
}

class Evaluation {
  private readonly tables = new Map<Goal, AnswerTable>();
  private heldBytes = 0;

  constructor(private readonly run: Run) {}

  async call(goal: Goal, call: RuleCall, given: readonly Column[], input: Relation): Promise<Matches> {
    const { execution } = this.run;
    try {
      const [table, calls] = await this.demand(goal, given, input.size);
      for (let rounds = 1; await this.round(); rounds++) if (rounds > SPARE_ROUNDS) this.checkRounds(goal, rounds);
      const [rows, found] = await pairUp(calls, table.delivered, input.columns.size + call.sought.length, execution);
      return matchesOf(call, table, input, rows, found);
    } finally {
      execution.release(this.heldBytes);
    }
  }

  /** Does all that is pending now. False if nothing was. */
  private async round(): Promise<boolean> {
    let hasWorked = false;
    for (const table of this.tables.values()) {
      for (const frame of table.frames.values()) {
        if (frame.startedCount === frame.entries.size) continue;
        hasWorked = true;
        await this.start(frame);
      }
      if (table.deliveredCount === table.answers.size) continue;
      hasWorked = true;
      await this.deliver(table);
    }
    return hasWorked;
  }

  /** Registers the rows' calls, and returns the number of each. */
  private async demand(goal: Goal, given: readonly Column[], size: number): Promise<[AnswerTable, Int32Array]> {
    const table = this.tables.get(goal) ?? new AnswerTable(goal, this.run);
    this.tables.set(goal, table);
    const known = table.calls.size;
    const calls = await this.add(table.calls, given, size);
    const fresh = Array.from({ length: table.calls.size - known }, (_, i) => known + i);
    await this.enter(goal, table, [fresh, ...table.calls.columns.map((column) => column.slice(known))]);
    return [table, calls];
  }

  private async enter(goal: Goal, table: AnswerTable, entries: readonly Column[]): Promise<void> {
    const frame = table.frames.get(goal) ?? new Frame(goal, table, this.run);
    table.frames.set(goal, frame);
    await this.add(frame.entries, entries, entries[0].length);
  }

  private async start(frame: Frame): Promise<void> {
    const size = frame.entries.size - frame.startedCount;
    const columns = frame.entries.columns.map((column) => column.slice(frame.startedCount));
    frame.startedCount += size;
    for (const body of frame.goal.bodies) {
      await this.resume(
        frame,
        body,
        body.plan.first,
        unify(UNIT, undefined, { size, names: [CALL, ...body.given], columns }),
      );
    }
  }

  /** Runs rows on from a step, until they are answers or must wait for some. */
  private async resume(frame: Frame, body: GoalBody, from: Step | undefined, rows: Relation): Promise<void> {
    const { relation, waitsAt: step } = await advance(from, rows, this.run);
    if (relation.size === 0) return;
    if (!step) {
      await this.add(
        frame.table.answers,
        [CALL, ...body.sought].map((variable) => columnOf(relation, variable)),
        relation.size,
      );
      return;
    }
    const call = step.method.recursion as RecursiveCall;
    const given = call.given.map((term) => valuesOf(term, relation));
    if (isTailCall(step, call, body)) {
      // Without this, a right-recursive rule would find all that is reachable from every node that it passes.
      tally(step, relation.size, 0, this.run);
      return this.enter(call.goal(), frame.table, [columnOf(relation, CALL), ...given]);
    }
    const [table, calls] = await this.demand(call.goal(), given, relation.size);
    let waiter = frame.waiters.get(step);
    if (!waiter) {
      waiter = new Waiter(frame, body, step);
      frame.waiters.set(step, waiter);
      table.waiters.push(waiter);
    }
    this.hold(relation.size * (relation.columns.size + 2) * CELL_BYTES);
    waiter.add(relation, calls);
    const [matched, found] = await pairUp(calls, table.delivered, relation.columns.size, this.run.execution);
    await this.proceed(waiter, relation, matchesOf(call, table, relation, matched, found));
  }

  private async deliver(table: AnswerTable): Promise<void> {
    const first = table.deliveredCount;
    const calls = table.answers.columns[0].slice(first) as number[];
    addToGroups(table.delivered, calls, first);
    table.deliveredCount += calls.length;
    for (const waiter of [...table.waiters]) {
      const [found, rows] = await pairUp(calls, waiter.byCall, waiter.columns.size, this.run.execution);
      const input = pickRows(waiter, rows);
      const answers = found.map((i) => first + i);
      await this.proceed(
        waiter,
        input,
        matchesOf(waiter.step.method.recursion as RecursiveCall, table, input, undefined, answers),
      );
    }
  }

  private async proceed({ frame, body, step }: Waiter, input: Relation, matches: Matches): Promise<void> {
    if (matches.size === 0) return;
    const relation = await combine(step, input, matches, this.run);
    tally(step, relation.size, 0, this.run);
    await this.resume(frame, body, step.next, relation);
  }

  private async add(set: RowSet, columns: readonly Column[], size: number): Promise<Int32Array> {
    const before = set.size;
    const numbers = await set.number(columns, size, true, this.run.execution);
    this.hold((set.size - before) * set.rowBytes);
    return numbers;
  }

  private hold(bytes: number): void {
    this.run.execution.hold(bytes);
    this.heldBytes += bytes;
  }

  /** A rule that counts upward for ever takes little memory, and would otherwise run until the time-out. */
  private checkRounds({ rule }: Goal, rounds: number): void {
    let max = SPARE_ROUNDS;
    for (const source of this.run.sources.values())
      max += ROUNDS_PER_FACT * (source instanceof Snapshot ? source.size : source.length);
    if (rounds <= max) return;
    throw limitExceeded(
      'ruleRounds',
      max,
      `The rule ${rule.name} does not end. Look for a function that makes new values without a bound`,
    );
  }
}

/** @param given The values of the call's bound arguments, for each row of the input. */
export function callRule(
  goal: Goal,
  call: RuleCall,
  given: readonly Column[],
  input: Relation,
  run: Run,
): Promise<Matches> {
  return new Evaluation(run).call(goal, call, given, input);
}
