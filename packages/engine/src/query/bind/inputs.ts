// Matches a caller's inputs to what `:in` names.
import { hashValue, incorrect, messageOf, type PullPattern, show, type Value, type VarveError } from '@varve/model';
import { membersOf, partsOfDatom } from '../../library/arguments.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { importData, readPullPattern } from '../../runtime/forms.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import type { Binding, Input, Query } from '../parse/ast.js';
import { RuleSet, readRules } from '../parse/rules.js';
import { variablesIn } from '../parse/syntax.js';
import { Destructurer } from './destructure.js';
import { Origin } from './origin.js';
import { type Source, sourceHandle } from './sources.js';

/** The rows of an input that is a tuple or a collection, as one list for each variable of its form. Rows may repeat. */
export interface InputTable {
  readonly size: number;
  readonly columns: readonly (readonly Value[])[];
}

/** What the planner needs to know of an `InputTable`. */
export interface InputShape {
  readonly text: string;
  readonly size: number;
  /** The variable of each column. One may have several. */
  readonly variables: readonly string[];
  /** Whole numbers cannot be names, so a variable with nothing else leaves the planner free. */
  readonly origins: ReadonlyMap<string, Origin>;
  /** About how many values a column has, for those that have far fewer than there are rows. */
  readonly repeated: ReadonlyMap<string, number>;
}

export interface Arguments {
  readonly sources: ReadonlyMap<string, Source>;
  readonly rules: RuleSet | undefined;
  readonly patterns: ReadonlyMap<string, PullPattern> | undefined;
  /** The inputs that are single values, in the order of `scalarsOf`. */
  readonly scalars: readonly Value[];
  readonly tables: readonly InputTable[];
  readonly shapes: readonly InputShape[];
}

/** The variables that are given a single value. */
export function scalarsOf({ inputs }: Query): string[] {
  return inputs.flatMap((input) =>
    input.kind === 'binding' && input.binding.kind === 'variable' ? input.binding.name : [],
  );
}

function invalidInput(message: string): VarveError {
  return incorrect('varve/invalid-input', message);
}

function wrongCount(expected: readonly Input[], values: readonly unknown[], isNested: boolean): VarveError {
  const names = expected.map(({ text }) => text).join(' ');
  const wanted =
    expected.length === 0 ? 'no inputs' : `${expected.length} input${expected.length > 1 ? 's' : ''} (${names})`;
  let mend =
    values.length > expected.length ? 'List each input in :in, as in :in $ ?name.' : 'Pass one for each name in :in.';
  if (!isNested && values.length > expected.length && values[0] instanceof Snapshot)
    mend = 'The database is $ already, so leave it out.';
  else if (values.length > expected.length && expected.at(-1)?.text.endsWith('...]'))
    mend = 'Pass a collection as one array.';
  return invalidInput(`The query takes ${wanted}, but was given ${values.length}. ${mend}`);
}

function toSource(text: string, value: unknown, execution: ExecutionContext): Source {
  if (value instanceof Snapshot) return value;
  const members = membersOf(importData(value, `The input ${text}`, execution.environment.limits));
  if (members) return members.map((member) => (Array.isArray(member) ? member : (partsOfDatom(member) ?? [member])));
  throw invalidInput(
    `The input ${text} is a source, so it takes a database or a collection of tuples, not ${show(value)}.`,
  );
}

function toTable(text: string, binding: Binding, value: Value, execution: ExecutionContext): InputTable {
  const out = new Destructurer(binding, execution);
  try {
    if (value === null) throw new TypeError(`expected a ${binding.kind}, but got nil`);
    out.add(0, value);
  } catch (error) {
    throw error instanceof TypeError ? invalidInput(`The input ${text} cannot be bound: ${messageOf(error)}.`) : error;
  }
  return { size: out.owners.length, columns: out.columns };
}

const SAMPLED_ROWS = 256;

/** Undefined unless a sample shows that the column has far fewer values than rows. */
function fewValuesIn(column: readonly Value[]): number | undefined {
  const sampled = Math.min(column.length, SAMPLED_ROWS);
  const { size } = new Set(
    Array.from({ length: sampled }, (_, i) => hashValue(column[Math.floor((i * column.length) / sampled)])),
  );
  return size <= sampled / 2 ? size : undefined;
}

function shapeOf(text: string, binding: Binding, { size, columns }: InputTable): InputShape {
  const variables = variablesIn([binding]);
  const [origins, repeated] = [new Map<string, Origin>(), new Map<string, number>()];
  for (const [c, variable] of variables.entries()) {
    if (origins.has(variable)) continue;
    origins.set(variable, columns[c].every(Number.isSafeInteger) ? Origin.Datom : Origin.Input);
    // A single column's repeats are dropped as soon as it is joined.
    const few = columns.length > 1 ? fewValuesIn(columns[c]) : undefined;
    if (few !== undefined) repeated.set(variable, few);
  }
  return { text, size, variables, origins, repeated };
}

const isTuple = (member: Value): boolean => Array.isArray(member) || partsOfDatom(member) !== undefined;

/** Whether the caller gave tuples for `$`, as Datomic's `q` takes in place of a database. Anything else is one input too many. */
function isGivenCollection(inputs: readonly Input[], values: readonly unknown[]): boolean {
  if (values.length !== inputs.length) return false;
  const value = values[inputs.findIndex(({ text }) => text === '$')];
  return value instanceof Map || ((Array.isArray(value) || value instanceof Set) && [...value].every(isTuple));
}

/**
 * Takes private copies, without waiting, so the caller may change its own afterwards.
 * @param db The value that was asked. Undefined for a nested query, which is given all of its sources.
 */
export function bindInputs(
  { inputs, find }: Query,
  db: Snapshot | undefined,
  values: readonly unknown[],
  execution: ExecutionContext,
): Arguments {
  const { limits } = execution.environment;
  const sources = new Map<string, Source>();
  let expected = inputs;
  if (db && !isGivenCollection(inputs, values)) {
    // Datomic's queries may call their database anything, so a first source that is left over is this one too.
    const isRenamed = values.length === inputs.length - 1 && inputs[0].kind === 'source';
    const own = inputs.find(({ text }) => text === '$') ?? (isRenamed ? inputs[0] : undefined);
    sources.set('$', db);
    if (own && own.text !== '$') sources.set(own.text, db);
    expected = inputs.filter((input) => input !== own);
  }
  if (values.length !== expected.length) throw wrongCount(expected, values, !db);

  let rules: RuleSet | undefined;
  let patterns: Map<string, PullPattern> | undefined;
  const scalars: Value[] = [];
  const tables: InputTable[] = [];
  const shapes: InputShape[] = [];
  for (let i = 0; i < expected.length; i++) {
    const input = expected[i];
    const { text } = input;
    const value = values[i];
    if (input.kind === 'rules') rules = value instanceof RuleSet ? value : readRules(value, limits);
    else if (input.kind === 'pattern' || find.some((element) => element.kind === 'pull' && element.pattern === text))
      patterns = new Map(patterns).set(text, readPullPattern(value, limits));
    else if (input.kind !== 'binding' || value instanceof Snapshot) sources.set(text, toSource(text, value, execution));
    if (input.kind !== 'binding' || input.binding.kind === 'blank') continue;
    if (value === undefined) throw invalidInput(`The input ${text} is undefined. Pass null for nil.`);
    const data = value instanceof Snapshot ? sourceHandle(text) : importData(value, `The input ${text}`, limits);
    if (input.binding.kind === 'variable') scalars.push(data);
    else {
      tables.push(toTable(text, input.binding, data, execution));
      shapes.push(shapeOf(text, input.binding, tables[tables.length - 1]));
    }
  }
  return { sources, rules, patterns, scalars, tables, shapes };
}
