// Predicates and functions.
import { incorrect, messageOf, type Value, VarveError } from '@varve/model';
import { isTruthy, membersOf } from '../../library/arguments.js';
import { SLOT_BYTES } from '../../library/memory.js';
import { holdValue } from '../../runtime/forms.js';
import { functionFor } from '../functions/find-function.js';
import type { Evaluator, QueryFunction } from '../functions/function.js';
import type { Binding, CallClause } from '../parse/ast.js';
import { variablesIn } from '../parse/syntax.js';
import type { PlanContext } from '../plan/context.js';
import { type Bound, bindAll, type Candidate, Lack, type Method, Origin, unbound } from '../plan/plan.js';
import type { SortOf } from '../plan/sorts.js';
import { Destructurer } from '../run/destructure.js';
import { isRowError } from '../run/execute.js';
import { join, unify } from '../run/join.js';
import { comparable, type Meeting, meetingsOf } from '../run/meanings.js';
import { type Matches, type Relation, sequence, UNIT } from '../run/relation.js';
import { RowList } from '../run/row-list.js';
import type { Run } from '../run/run.js';
import { preparer } from './arguments.js';
import { Comparison } from './comparison.js';

/** What a call takes varies without bound, so it counts for enough that the clock is read every few rows. */
const CALL_EFFORT = 128;

/** The columns of so few are covered by what is charged for the rows themselves. */
const FEW_ARGUMENTS = 4;

function rowFailure({ name, text }: CallClause, error: unknown): Error {
  if (!isRowError(error)) throw error;
  return error instanceof VarveError
    ? error
    : incorrect('varve/function-failed', `${text} failed: ${messageOf(error)}.`, { name });
}

/** Evaluates each row. A row that fails is set aside, since another clause may yet reject it. */
async function evaluateRows(
  clause: CallClause,
  evaluate: Evaluator,
  size: number,
  accept: (row: number, result: Value) => void,
  run: Run,
): Promise<Matches['failure']> {
  const { execution } = run;
  let failure: { rows: number[]; error: Error } | undefined;
  for (let row = 0; row < size; row++) {
    try {
      const result = evaluate(row);
      accept(row, result instanceof Promise ? await result : result);
      if (Array.isArray(result)) execution.spend(result.length);
    } catch (error) {
      if (failure && !isRowError(error)) throw error;
      failure ??= { rows: [], error: rowFailure(clause, error) };
      failure.rows.push(row);
    }
    if (execution.spend(CALL_EFFORT)) await execution.pause();
  }
  return failure;
}

async function runCall(
  clause: CallClause,
  { hold = holdValue }: QueryFunction,
  prepare: ReturnType<typeof preparer>,
  meetings: readonly Meeting[],
  input: Relation,
  run: Run,
): Promise<Matches> {
  const { args, binding } = clause;
  const { execution } = run;
  // With no variable among its arguments, a function gives the same for every row.
  const rows = binding && args.every(({ kind }) => kind !== 'variable') ? UNIT : input;
  // Each constant is repeated to make a column.
  if (args.length > FEW_ARGUMENTS)
    execution.ensureRoom(rows.size * args.filter(({ kind }) => kind !== 'variable').length * SLOT_BYTES);
  const prepared = prepare(rows, run);
  const evaluate = prepared instanceof Promise ? await prepared : prepared;
  if (!binding) {
    const passed = new RowList(input.size);
    const failure = await evaluateRows(
      clause,
      evaluate,
      rows.size,
      (row, result) => isTruthy(result) && passed.add(row),
      run,
    );
    return { size: passed.size, rows: passed.rows, columns: UNIT.columns, failure };
  }
  const out = new Destructurer(binding, rows.size, execution);
  const bindResult = (row: number, result: Value): void => {
    if (result === null) return;
    hold(result, execution);
    out.add(row, result);
  };
  const failure = await evaluateRows(clause, evaluate, rows.size, bindResult, run);
  const [bound, found] = meetings.length > 0 ? await comparable(input, out, meetings, run) : [input, out];
  if (rows === input) return { ...unify(bound, out.rows, found), failure };
  return { ...(await join(bound, found, execution)), failure: failure && { ...failure, rows: sequence(input.size) } };
}

const isSingle = (binding: Binding): boolean =>
  binding.kind === 'tuple' ? binding.items.every(isSingle) : binding.kind !== 'collection';

function fanoutOf({ name, args: [first], binding }: CallClause): number {
  if (!binding || isSingle(binding)) return binding ? 1 : 0.5;
  return (name === 'ground' && first.kind === 'constant' ? membersOf(first.value)?.length : undefined) ?? 10;
}

export function callCandidate(clause: CallClause, sortOf: SortOf, context: PlanContext): Candidate {
  const { text, variables, args, binding } = clause;
  const fn = functionFor(clause, context);
  for (const term of args) if (term.kind === 'source') context.source(term.name, text);
  fn.check?.(clause, context);
  const isBuiltIn = !context.environment.functions.has(clause.name);
  const comparison = isBuiltIn ? Comparison.of(clause, sortOf) : undefined;
  const needed = variablesIn(args);
  const outputs = binding ? variablesIn([binding]) : [];
  const method = (bound: Bound): Method | Lack => {
    const missing = unbound(needed, bound);
    if (missing.length > 0) return new Lack([...new Set(missing)], text, 'Bind it in a pattern, or list it in :in.');
    const added = unbound(outputs, bound);
    const isTest = added.length < outputs.length;
    let prepare: ReturnType<typeof preparer> | undefined;
    return {
      operator: binding ? 'function' : fn.cost === 1 ? 'filter' : 'predicate',
      fanout: isTest ? Math.min(1, fanoutOf(clause)) * 0.2 : fanoutOf(clause),
      setupCost: 0,
      rowCost: fn.cost,
      binds: bindAll(added, Origin.Computed),
      yields: !binding || isSingle(binding) ? 'one' : 'any',
      asLoop: (_, layout, next) => comparison?.asLoop(layout, next),
      run(input, _, run) {
        const passed = comparison?.filter(input);
        if (passed) return passed;
        prepare ??= preparer(clause, fn, isBuiltIn, bound, sortOf);
        return runCall(
          clause,
          fn,
          prepare,
          isTest ? meetingsOf(outputs, bound, () => Origin.Computed, sortOf) : [],
          input,
          run,
        );
      },
    };
  };
  const originOf = (variable: string): Origin =>
    outputs.includes(variable) && !needed.includes(variable) ? Origin.Computed : Origin.Datom;
  return { text, variables, resolves: [], originOf, method };
}
