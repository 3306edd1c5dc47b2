// The contract of the physical operators.
//
// An operator turns one stream of batches into another. It is made once, when its query is planned, and holds no data:
// what it remembers while it runs is in the variables of its generator. So one plan serves many calls at once.
//
// - A stream gives batches, none of them empty, and waits. Whoever reads a stream passes each wait on to its own reader,
//   and asks for more only once that wait is over. While its segments are cached, a query therefore never awaits.
// - A batch belongs to its reader until the reader asks for the next. Until then the reader may narrow its selection and
//   add columns to it. It never writes to a vector or a selection that it did not make, nor replaces a column.
// - A reader that has enough simply stops, and the operators before it then do no more work.
// - Only what outlives a batch is charged to the call's memory, through `Scope.hold`.

import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Wait } from '../../runtime/task.js';
import type { Allocator, Vector } from '../../segment/vector.js';
import type { InputTable } from '../bind/inputs.js';
import type { QueryContext } from '../bind/sources.js';

/** Some rows, as one vector for each variable. The planner gives each variable a slot, which is its place in `columns`. */
export interface Batch {
  rows: Int32Array;
  size: number;
  readonly columns: Vector[];
  /** True only if no batch follows it. An operator that gets all its input at once need not copy any. */
  isLast: boolean;
}

export type Stream = Iterable<Batch | Wait>;

export interface Operator {
  run(input: Stream, scope: Scope): Stream;
  /** One operator that does just what this and then the next would, if there is one. */
  fusedWith?(next: Operator): Operator | undefined;
}

/** A variable or a constant, as a vector. */
export type Operand = (batch: Batch) => Vector;

/** What `explain` reports of one stage of a pipeline. */
export interface StageCounts {
  rows: number;
  segmentsRead: number;
}

/** The page that is asked for, and what the operators that stop early for it tell each other. */
interface PageState {
  /** How many rows the page needs, those before it included. It is infinite for a whole result. */
  readonly rows: number;
  /** How many different rows of the result have come to a top-N. */
  sortedRows: number;
  isFull: boolean;
  /** Set if the scan stopped because the plan that finds every row had become the cheaper. */
  hasGivenUp: boolean;
}

/** One run of a query. */
export interface Run extends QueryContext {
  readonly inputs: readonly InputTable[];
  readonly page: PageState;
  /** By stage. Present when the query is being explained. */
  readonly profile: Map<object, StageCounts> | undefined;
  /** Goes up whenever a table keeps values other than numbers. What made them may give back their memory if it has not. */
  retainedCount: number;
  buffersInUse: number;
  /** In the pipelines that have begun and not yet ended. */
  openStages: number;
}

/** One operator's buffers. It takes them anew for each batch that it gives, and gets the same ones in the same order. */
export interface Scratch extends Allocator {
  readonly used: number;
  /** Makes all but the first so many free to be taken again. */
  rewind(used?: number): void;
}

/** What the operators of one run of a pipeline borrow. All of it is given back when the pipeline ends. */
export interface Scope {
  readonly run: Run;
  readonly execution: ExecutionContext;
  /** The most rows that a batch may have. */
  readonly batchRows: number;
  scratch(): Scratch;
  hold(bytes: number): void;
  release(bytes: number): void;
}
