// Matches a caller's inputs to what `:in` names.
import { hashValue, incorrect, messageOf, type PullPattern, show, type Value, type VarveError } from '@varve/model';
import { membersOf, partsOfDatom } from '../library/arguments.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { importData, readPullPattern } from '../runtime/forms.js';
import { Snapshot } from '../snapshot/snapshot.js';
import type { InputShape } from './clauses/tables.js';
import type { Binding, Input, Query } from './parse/ast.js';
import { RuleSet, readRules } from './parse/rules.js';
import { Origin } from './plan/plan.js';
import { Destructurer } from './run/destructure.js';
import { unify } from './run/join.js';
import { type Column, type Relation, UNIT } from './run/relation.js';
import { type Source, sourceHandle } from './run/run.js';

export interface Arguments {
  readonly sources: ReadonlyMap<string, Source>;
  readonly rules: RuleSet | undefined;
  readonly patterns: ReadonlyMap<string, PullPattern> | undefined;
  /** One row, of the inputs that are single values. */
  readonly scalars: Relation;
  /** The other inputs, which may have repeated rows, and what the planner needs to know of each. */
  readonly tables: readonly Relation[];
  readonly shapes: readonly InputShape[];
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

function toTable(text: string, binding: Binding, value: Value, execution: ExecutionContext): Relation {
  const out = new Destructurer(binding, 1, execution);
  try {
    if (value === null) throw new TypeError(`expected a ${binding.kind}, but got nil`);
    out.add(0, value);
  } catch (error) {
    throw error instanceof TypeError ? invalidInput(`The input ${text} cannot be bound: ${messageOf(error)}.`) : error;
  }
  return unify(UNIT, undefined, out);
}

const SAMPLED_ROWS = 256;

/** A single column is left out: its repeats are dropped as soon as it is joined. */
function repeatedIn({ size, columns }: Relation): Map<string, number> {
  const repeated = new Map<string, number>();
  const sampled = Math.min(size, SAMPLED_ROWS);
  for (const [variable, column] of columns.size > 1 ? columns : []) {
    const hashes = new Set(
      Array.from({ length: sampled }, (_, i) => hashValue(column[Math.floor((i * size) / sampled)])),
    );
    if (hashes.size <= sampled / 2) repeated.set(variable, hashes.size);
  }
  return repeated;
}

function shapeOf(text: string, { size, columns }: Relation): InputShape {
  const originOf = (column: Column): Origin => (column.every(Number.isSafeInteger) ? Origin.Datom : Origin.Input);
  return {
    text,
    size,
    origins: new Map([...columns].map(([variable, column]) => [variable, originOf(column)])),
    repeated: repeatedIn({ size, columns }),
  };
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
  if (db) {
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
  const scalars = new Map<string, Column>();
  const tables: Relation[] = [];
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
    if (input.binding.kind === 'variable') scalars.set(input.binding.name, [data]);
    else {
      tables.push(toTable(text, input.binding, data, execution));
      shapes.push(shapeOf(text, tables[tables.length - 1]));
    }
  }
  return { sources, rules, patterns, scalars: { size: 1, columns: scalars }, tables, shapes };
}
