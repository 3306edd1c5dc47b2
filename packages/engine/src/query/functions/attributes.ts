// get-else, get-some and missing?: the functions that ask whether an entity has an attribute.
import { invalidQuery, type Value, verbatim } from '@varve/model';
import type { Attribute } from '../../schema/attribute.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import type { CallClause, Term } from '../parse/ast.js';
import { checkEntityConstant, Part, reversedBy } from '../patterns/access.js';
import { Collector } from '../patterns/collector.js';
import { entityKeys } from '../patterns/keys.js';
import { find } from '../patterns/lookups.js';
import type { PlanContext } from '../plan/context.js';
import type { Origin } from '../plan/plan.js';
import { type Column, pick, repeat } from '../run/relation.js';
import { databaseNamed, type Run } from '../run/run.js';
import type { QueryFunction } from './function.js';

interface Direction {
  readonly attribute: Attribute;
  readonly isReversed: boolean;
}

/** Undefined for an attribute that an open schema has not met. Only `missing?` can ask about several values. */
function directionOf(
  { schema, isOpen }: Pick<Snapshot, 'schema' | 'isOpen'>,
  name: Value,
  { name: fn, text }: CallClause,
): Direction | undefined {
  const reversed = reversedBy(schema, name, isOpen);
  const attribute = reversed ?? (isOpen ? schema.findAttribute(name) : schema.attribute(name, verbatim(text)));
  if (reversed && !reversed.isRef)
    throw invalidQuery(`${reversed.ident} is not a ref, so it has no reverse, in ${text}.`);
  if (fn !== 'missing?' && (reversed || attribute?.isMany)) {
    const cause = reversed
      ? `many entities may refer to one by ${reversed.ident}`
      : `${attribute?.ident} has cardinality many`;
    throw invalidQuery(`${fn} gives one value, but ${cause}, in ${text}. Use or-join with missing?.`);
  }
  return attribute && { attribute, isReversed: reversed !== undefined };
}

function checkAttributes(clause: CallClause, context: PlanContext, terms: readonly Term[]): void {
  const [source, entity] = clause.args;
  const db = source.kind === 'source' ? context.source(source.name, clause.text) : undefined;
  if (db?.kind !== 'database') return;
  if (entity.kind === 'constant') checkEntityConstant(db.schema, entity.value, clause.text);
  for (const term of terms) if (term.kind === 'constant') directionOf(db, term.value, clause);
}

/** For each row, the value of the entity's attribute, or undefined. For `missing?`, which needs none, any value is true. */
async function valuesOf(
  [sources, entities]: readonly Column[],
  names: Column,
  origin: Origin,
  run: Run,
  clause: CallClause,
): Promise<(Value | undefined)[]> {
  const db = databaseNamed(run, sources[0], clause.text);
  const ids = await entityKeys(db, entities, origin, run.execution);
  const rowsByName = new Map<Value, number[]>();
  for (const [row, name] of names.entries()) if (!rowsByName.get(name)?.push(row)) rowsByName.set(name, [row]);
  const parts = clause.name === 'missing?' ? [] : [Part.V];
  const out = new Collector(parts.map(String), parts, names.length, run.execution);
  for (const [name, rows] of rowsByName) {
    const direction = directionOf(db, name, clause);
    if (!direction) continue;
    const [e, v] = direction.isReversed ? [undefined, pick(ids, rows)] : [pick(ids, rows), undefined];
    await find(db, { rows, size: rows.length, a: direction.attribute.id, e, v }, out, run.execution);
  }
  const values = repeat<Value | undefined>(undefined, names.length);
  const { size, rows, columns } = out.finish();
  for (let i = size - 1; i >= 0; i--) values[rows ? rows[i] : Math.min(i, names.length - 1)] = columns[0]?.[i] ?? true;
  return values;
}

const COST = 8;

export const getElse: QueryFunction = {
  min: 4,
  max: 4,
  usage: '[(get-else $ ?e :an/attribute default) ?value]',
  cost: COST,
  entities: { argument: 1 },
  check(clause, context) {
    const [, , attribute, fallback] = clause.args;
    if (fallback.kind === 'constant' && fallback.value === null)
      throw invalidQuery(`The default cannot be nil, in ${clause.text}.`);
    checkAttributes(clause, context, [attribute]);
  },
  async prepare(args, _, run, clause, origins) {
    const values = await valuesOf(args, args[2], origins[1], run, clause);
    return (row) => values[row] ?? args[3][row];
  },
};

export const getSome: QueryFunction = {
  min: 3,
  max: Number.POSITIVE_INFINITY,
  usage: '[(get-some $ ?e :an/attribute :an/other) [?attribute ?value]]',
  cost: 2 * COST,
  entities: { argument: 1, results: [0] },
  check: (clause, context) => checkAttributes(clause, context, clause.args.slice(2)),
  async prepare(args, _, run, clause, origins) {
    const { schema } = databaseNamed(run, args[0][0], clause.text);
    const found: (Value | undefined)[][] = [];
    for (const names of args.slice(2)) found.push(await valuesOf(args, names, origins[1], run, clause));
    return (row) => {
      const first = found.findIndex((values) => values[row] !== undefined);
      return first < 0 ? null : [schema.attribute(args[2 + first][row]).id, found[first][row] as Value];
    };
  },
};

export const isMissing: QueryFunction = {
  min: 3,
  max: 3,
  usage: '[(missing? $ ?e :an/attribute)]',
  cost: COST,
  entities: { argument: 1 },
  check: (clause, context) => checkAttributes(clause, context, clause.args.slice(2)),
  async prepare(args, _, run, clause, origins) {
    const values = await valuesOf(args, args[2], origins[1], run, clause);
    return (row) => values[row] === undefined;
  },
};
