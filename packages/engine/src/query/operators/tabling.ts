// Evaluates rules by tabling. Each distinct call is worked on once, starting from its bound arguments, and each answer meets
// once each row that waits for it. So the evaluation is semi-naive, and it ends even where the data has cycles.

import { limitExceeded } from '@varve/model';
import type { Task } from '../../runtime/task.js';
import type { Rows, Vector } from '../../segment/vector.js';
import { integersOf, vectorOfIntegers } from '../../segment/vector-copies.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import { OWNER_SLOT } from './batches.js';
import type { Batch, Operand, Scope, Scratch, Stream } from './operator.js';
import { countsOf, runPipeline, type Stage } from './pipeline.js';
import type { Subplan } from './semi-join.js';
import { GroupedRows, type JoinOutput } from './tables/grouped-rows.js';
import { equalityFor } from './tables/row-equality.js';
import { RowSet, selectNew } from './tables/row-set.js';
import { RowTable } from './tables/row-table.js';

/** A rule, planned for one choice of which arguments are bound. */
export interface TabledGoal {
  readonly name: string;
  readonly bodies: readonly TabledBody[];
}

export interface TabledBody extends Subplan {
  /** Its stages, cut before each recursive call. */
  readonly sections: readonly Section[];
}

export interface Section {
  readonly stages: readonly Stage[];
  /** Where its rows go next. Undefined for the last section, whose rows are answers. */
  readonly call: RecursiveCall | undefined;
}

/** A body's call of a rule that leads back to it. */
export interface RecursiveCall {
  /** Lazy, since the goal may be the one that was being planned. */
  goal(): TabledGoal;
  readonly args: readonly Operand[];
  /** The slots that are needed after the call, and the slot of each of its results. */
  readonly carry: readonly number[];
  readonly results: readonly number[];
}

/** Rounds allowed beyond what the longest chain through the data could need. */
const SPARE_ROUNDS = 50_000;
const ROUNDS_PER_FACT = 4;

/** Whether look-alikes, such as 1.0M and 1.00M, are different calls, and different answers. */
export interface TablingOptions {
  readonly keepsLookAlikeCalls: boolean;
  readonly keepsLookAlikeAnswers: boolean;
}

/** The calls of one goal, and their answers. An answer is a call's number and then its results. */
class AnswerTable {
  readonly calls: RowSet;
  readonly answers: RowSet;
  readonly byCall: GroupedRows;
  /** The goals whose bodies give this table answers: its own, and any that it ends by calling. */
  readonly frames = new Map<TabledGoal, Frame>();

  constructor(goal: TabledGoal, options: TablingOptions, scope: Scope) {
    const [{ parameters, results }] = goal.bodies;
    this.calls = new RowSet(parameters.length, scope, equalityFor(options.keepsLookAlikeCalls, scope.run));
    this.answers = new RowSet(1 + results.length, scope, equalityFor(options.keepsLookAlikeAnswers, scope.run));
    this.byCall = new GroupedRows(this.answers.table, scope);
  }
}

/** A goal's bodies, working for one table. An entry is a call's number and then the arguments to run them with. */
interface Frame {
  readonly goal: TabledGoal;
  readonly table: AnswerTable;
  readonly entries: RowSet;
  startedCount: number;
  readonly waiters: Map<RecursiveCall, Waiter>;
}

/** The rows that have reached one recursive call. Each is the number of the call that it made, and then what it carries. */
interface Waiter {
  readonly frame: Frame;
  readonly body: TabledBody;
  /** The section with which they go on. */
  readonly next: number;
  readonly call: RecursiveCall;
  readonly callee: AnswerTable;
  readonly rows: GroupedRows;
  /** So many of its rows have met so many of the callee's answers. */
  joinedRows: number;
  joinedAnswers: number;
}

/** Whether a call's answers are, as they stand, answers of the body that makes it. */
function isTailCall({ results }: RecursiveCall, body: TabledBody, next: number): boolean {
  const isLast =
    next === body.sections.length - 1 && body.sections[next].stages.every(({ operators }) => !operators.length);
  return isLast && results.length === body.results.length && results.every((slot, i) => slot === body.results[i]);
}

/** The slot of the call that a row has made, beside `OWNER_SLOT`, which has the call that it is working for. */
export const CALLEE_SLOT = 1;

export class Tabling {
  private readonly tables = new Map<TabledGoal, AnswerTable>();
  private readonly frames: Frame[] = [];
  private readonly waiters: Waiter[] = [];
  /** For rows that are read from a table, for their joins, and for rows on their way into one. */
  private readonly readBuffers: Scratch;
  private readonly joinBuffers: Scratch;
  private readonly writeBuffers: Scratch;
  private readonly groups: Int32Array;

  constructor(
    private readonly options: TablingOptions,
    private readonly scope: Scope,
  ) {
    this.readBuffers = scope.scratch();
    this.joinBuffers = scope.scratch();
    this.writeBuffers = scope.scratch();
    this.groups = scope.scratch().take().integers;
  }

  /** Registers the rows' calls, and sets `numbers` at each row to the number of its call. */
  demand(goal: TabledGoal, args: readonly Vector[], rows: Rows, numbers: Int32Array): AnswerTable {
    const table = this.tables.get(goal) ?? new AnswerTable(goal, this.options, this.scope);
    this.tables.set(goal, table);
    const known = table.calls.size;
    table.calls.add(args, rows, numbers);
    const fresh = this.writeBuffers.take().integers;
    const selection = { rows: fresh, size: selectNew(numbers, rows, known, fresh) };
    const calls = vectorOfIntegers(numbers, selection, this.writeBuffers.take().numbers);
    this.enter(goal, table, [calls, ...args], selection);
    return table;
  }

  /** Works until every call has all its answers. */
  *complete(goal: TabledGoal): Task<void> {
    for (let rounds = 0, hasWorked = true; hasWorked; rounds++) {
      if (rounds > SPARE_ROUNDS) this.checkRounds(goal, rounds);
      hasWorked = false;
      for (const frame of this.frames) {
        if (frame.startedCount === frame.entries.size) continue;
        hasWorked = true;
        yield* this.start(frame);
      }
      for (const waiter of this.waiters) {
        if (waiter.joinedRows === waiter.rows.table.size && waiter.joinedAnswers === waiter.callee.answers.size)
          continue;
        hasWorked = true;
        yield* this.resume(waiter.frame, waiter.body, waiter.next, this.newPairs(waiter));
      }
    }
    this.writeBuffers.rewind();
  }

  private enter(goal: TabledGoal, table: AnswerTable, entries: readonly Vector[], rows: Rows): void {
    let frame = table.frames.get(goal);
    if (!frame) {
      const set = new RowSet(entries.length, this.scope, equalityFor(this.options.keepsLookAlikeCalls, this.scope.run));
      frame = { goal, table, entries: set, startedCount: 0, waiters: new Map() };
      table.frames.set(goal, frame);
      this.frames.push(frame);
    }
    frame.entries.add(entries, rows, this.writeBuffers.take().integers);
  }

  private *start(frame: Frame): Task<void> {
    const { startedCount, entries } = frame;
    frame.startedCount = entries.size;
    for (const body of frame.goal.bodies) {
      const slots = [OWNER_SLOT, ...body.parameters];
      yield* this.resume(
        frame,
        body,
        0,
        entries.table.batches(slots, this.readBuffers, startedCount, frame.startedCount),
      );
    }
  }

  /** The pairs of a waiting row and an answer that have not met: new rows with all answers, and old rows with new ones. */
  private *newPairs(waiter: Waiter): Stream {
    const { readBuffers, joinBuffers, groups } = this;
    const { rows, callee, joinedRows, joinedAnswers } = waiter;
    const { carry, results } = waiter.call;
    const [rowCount, answerCount] = [rows.table.size, callee.answers.size];
    waiter.joinedRows = rowCount;
    waiter.joinedAnswers = answerCount;
    const join = function* (batches: Stream, other: GroupedRows, output: JoinOutput, limit: number): Stream {
      for (const batch of limit > 0 ? batches : []) {
        if (batch instanceof Promise) yield batch;
        else
          yield* other.join(batch, integersOf(batch.columns[CALLEE_SLOT], batch, groups), output, joinBuffers, limit);
      }
    };
    const newRows = rows.table.batches([CALLEE_SLOT, ...carry], readBuffers, joinedRows, rowCount);
    yield* join(newRows, callee.byCall, { carry, slots: [undefined, ...results] }, answerCount);
    const newAnswers = callee.answers.table.batches([CALLEE_SLOT, ...results], readBuffers, joinedAnswers, answerCount);
    yield* join(newAnswers, rows, { carry: results, slots: [undefined, ...carry] }, joinedRows);
  }

  /** Runs rows through one section of a body, until they are answers or must wait for some. */
  private *resume(frame: Frame, body: TabledBody, section: number, input: Stream): Task<void> {
    const { stages, call } = body.sections[section];
    for (const batch of runPipeline(stages, input, this.scope.run)) {
      this.writeBuffers.rewind();
      if (batch instanceof Promise) yield batch;
      else if (call) this.call(frame, body, section + 1, call, batch);
      else this.answer(frame.table, body, batch);
    }
  }

  private answer({ answers, byCall }: AnswerTable, { results }: TabledBody, batch: Batch): void {
    const { columns } = batch;
    const numbers = this.writeBuffers.take().integers;
    const fresh = this.writeBuffers.take().integers;
    const known = answers.size;
    answers.add([columns[OWNER_SLOT], ...results.map((slot) => columns[slot])], batch, numbers);
    const added = { rows: fresh, size: selectNew(numbers, batch, known, fresh) };
    byCall.link(integersOf(columns[OWNER_SLOT], added, numbers), added);
  }

  private call(frame: Frame, body: TabledBody, next: number, call: RecursiveCall, batch: Batch): void {
    const { scope, writeBuffers } = this;
    const args = call.args.map((operand) => operand(batch));
    if (isTailCall(call, body, next)) {
      // Without this, a right-recursive rule would find all that is reachable from every node that it passes.
      this.enter(call.goal(), frame.table, [batch.columns[OWNER_SLOT], ...args], batch);
      if (scope.run.profile) countsOf(body.sections[next].stages[0], scope.run.profile).rows += batch.size;
      return;
    }
    const numbers = writeBuffers.take().integers;
    const callee = this.demand(call.goal(), args, batch, numbers);
    let waiter = frame.waiters.get(call);
    if (!waiter) {
      const rows = new GroupedRows(new RowTable(1 + call.carry.length, scope), scope);
      waiter = { frame, body, next, call, callee, rows, joinedRows: 0, joinedAnswers: 0 };
      frame.waiters.set(call, waiter);
      this.waiters.push(waiter);
    }
    const calls = vectorOfIntegers(numbers, batch, writeBuffers.take().numbers);
    waiter.rows.table.append([calls, ...call.carry.map((slot) => batch.columns[slot])], batch);
    waiter.rows.link(numbers, batch);
  }

  /** A rule that counts upward for ever takes little memory, and would otherwise run until the time-out. */
  private checkRounds({ name }: TabledGoal, rounds: number): void {
    let max = SPARE_ROUNDS;
    for (const source of this.scope.run.sources.values())
      max += ROUNDS_PER_FACT * (source instanceof Snapshot ? source.size : source.length);
    if (rounds <= max) return;
    const message = `The rule ${name} does not end. Look for a function that makes new values without a bound`;
    throw limitExceeded('ruleRounds', max, message);
  }
}
