// Runs a plan's steps, one whole relation at a time.
import { VarveError } from '@varve/model';
import { lookAhead } from '../patterns/look-ahead.js';
import { type Plan, type Step, stepsFrom } from '../plan/plan.js';
import { requirePlan } from '../plan/steps.js';
import { tryLoops } from './loops.js';
import { align, CELL_BYTES, type Column, emptyRelation, type Matches, pickRows, type Relation } from './relation.js';
import { RowList } from './row-list.js';
import { distinctRows } from './row-set.js';
import type { Run } from './run.js';

/** Errors that belong to particular rows, and so do not count if another clause rejects those rows. */
const rowErrors = new WeakSet<Error>();

/** False for a time-out, a limit or a failure of storage, which end the query whatever row they met. */
export function isRowError(error: unknown): boolean {
  if (!(error instanceof VarveError)) return true;
  return (
    !['interrupted', 'unavailable', 'busy', 'fault'].includes(error.category) && error.code !== 'varve/limit-exceeded'
  );
}

/** The same input rows, each once. */
function once({ rows, size }: Matches, input: Relation): Pick<Matches, 'rows' | 'size'> {
  if (!rows) return { rows, size: Math.min(size, input.size) };
  const isMatched = new Uint8Array(input.size);
  for (let i = 0; i < size; i++) isMatched[rows[i]] = 1;
  const matched = new RowList(input.size);
  for (let row = 0; row < input.size; row++) if (isMatched[row]) matched.add(row);
  return matched;
}

/** The relation after a step: its input and its matches side by side, less the variables that are done with. */
export function combine(step: Step, input: Relation, matches: Matches, run: Run): Relation | Promise<Relation> {
  const { rows, size } = step.extends || step.method.yields === 'one' ? matches : once(matches, input);
  run.execution.ensureRoom(size * (step.wanted.size + 1) * CELL_BYTES);
  const columns = new Map<string, Column>();
  for (const variable of step.wanted) {
    const old = input.columns.get(variable);
    columns.set(variable, old ? align(old, rows, size) : (matches.columns.get(variable) as Column));
  }
  const combined = { size, columns };
  return step.mayRepeat && size > 1 ? distinctRows(combined, run) : combined;
}

export function tally(step: Step, rows: number, segmentsRead: number, { tallies }: Run): void {
  if (!tallies) return;
  const before = tallies.get(step) ?? { rows: 0, segmentsRead: 0 };
  tallies.set(step, { rows: before.rows + rows, segmentsRead: before.segmentsRead + segmentsRead });
}

/** Throws the failure if any of its rows gets past all the other clauses that can run without the function's result. */
async function checkFailure(
  step: Step,
  input: Relation,
  { rows, error }: NonNullable<Matches['failure']>,
  run: Run,
): Promise<void> {
  const others = stepsFrom(step.next).filter(({ method }) => !method.recursion);
  const candidates = others.map(({ candidate }) => candidate);
  const plan = requirePlan({ candidates, bound: step.before, outputs: [], isPartial: true });
  const { size } = await execute(plan, pickRows(input, rows), { ...run, tallies: undefined });
  if (size === 0) return;
  rowErrors.add(error);
  throw error;
}

const deferrals = new WeakMap<Step, Step | undefined>();

/** The same clauses with this one last. A function failed within it, perhaps only for rows that the others reject. */
function defer(step: Step): Step | undefined {
  if (!deferrals.has(step)) {
    const steps = stepsFrom(step);
    const deferred = new Set(
      steps.filter((other) => other === step || other.isDeferred).map(({ candidate }) => candidate),
    );
    const candidates = steps.map(({ candidate }) => candidate);
    deferrals.set(step, requirePlan({ candidates, bound: step.before, outputs: step.outputs, deferred }).first);
  }
  return deferrals.get(step);
}

export interface Progress {
  readonly relation: Relation;
  /** The recursive call at which the rows now wait. Undefined if they reached the end, or if there are none. */
  readonly waitsAt: Step | undefined;
}

export async function advance(first: Step | undefined, start: Relation, run: Run): Promise<Progress> {
  const { execution } = run;
  let step = first;
  let relation = start;
  while (step && relation.size > 0 && !step.method.recursion) {
    const looped = tryLoops(step, relation, run);
    if (looped) {
      relation = await looped;
      if (execution.spend(16)) await execution.pause();
      return { relation, waitsAt: undefined };
    }
    const fetching = lookAhead(step, relation, run);
    if (fetching) await fetching;
    const segmentsBefore = execution.segmentsRead;
    let matches: Matches;
    try {
      const found = step.method.run(relation, step.wanted, run);
      matches = found instanceof Promise ? await found : found;
    } catch (error) {
      if (!rowErrors.has(error as Error) || step.isDeferred || !step.next) throw error;
      step = defer(step);
      continue;
    }
    if (matches.failure) await checkFailure(step, relation, matches.failure, run);
    const combined = combine(step, relation, matches, run);
    relation = combined instanceof Promise ? await combined : combined;
    tally(step, relation.size, execution.segmentsRead - segmentsBefore, run);
    if (execution.spend(16 + relation.size)) await execution.pause();
    step = step.next;
  }
  return { relation, waitsAt: relation.size > 0 ? step : undefined };
}

/** The result has at least the plan's outputs. */
export async function execute({ first, outputs }: Plan, start: Relation, run: Run): Promise<Relation> {
  const { relation } = await advance(first, start, run);
  return relation.size > 0 ? relation : emptyRelation(outputs);
}
