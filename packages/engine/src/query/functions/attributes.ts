// get-else, get-some and missing?: the functions that ask whether an entity has an attribute.

import { invalidQuery, type Value, verbatim } from '@varve/model';
import { Hits, Part } from '../../index/read/hits.js';
import { KeySearch } from '../../index/read/searches.js';
import type { Task, Wait } from '../../runtime/task.js';
import type { Attribute } from '../../schema/attribute.js';
import { EVERY_ROW, newColumn, Vector } from '../../segment/vector.js';
import { extentOf, groupRows } from '../../segment/vector-copies.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { checkEntityConstant, reversedBy } from '../bind/check-pattern.js';
import { entityKeys } from '../bind/keys.js';
import { databaseNamed, type QueryContext } from '../bind/sources.js';
import type { CallClause, Term } from '../parse/ast.js';
import type { CallBatch, QueryFunction, SourceOf } from './function.js';

const TRUE = Vector.constant(true);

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

function checkAttributes(clause: CallClause, sourceOf: SourceOf, terms: readonly Term[]): void {
  const [source, entity] = clause.args;
  const db = source.kind === 'source' ? sourceOf(source.name, clause.text) : undefined;
  if (db?.kind !== 'database') return;
  if (entity.kind === 'constant') checkEntityConstant(db.schema, entity.value, clause.text);
  for (const term of terms) if (term.kind === 'constant') directionOf(db, term.value, clause);
}

/** By row, the value of the entity's attribute, or undefined. For `missing?`, which needs none, any value is true. */
function* valuesOf(batch: CallBatch, names: Vector, context: QueryContext): Task<(Value | undefined)[]> {
  const { execution } = context;
  const { args, rows, clause, origins, buffers } = batch;
  const db = databaseNamed(context, args[0].at(rows[0]), clause.text);
  const ids = yield* entityKeys(db, args[1], batch, origins[1], buffers, execution);
  const values = newColumn<Value | undefined>(extentOf(batch)).fill(undefined);
  const hits = Hits.borrow(execution.environment.tuning.batchRows);
  const [spare, clustered] = [buffers.take(), buffers.take()];
  for (const [name, asking] of groupRows(names, batch, (value) => value)) {
    const direction = directionOf(db, name, clause);
    if (!direction) continue;
    const { attribute, isReversed } = direction;
    const keys = {
      ...asking,
      a: attribute.id,
      e: isReversed ? undefined : ids.numbers,
      v: isReversed ? ids : undefined,
    };
    const search = new KeySearch(db.index(isReversed ? 'avet' : 'aevt', attribute.id), keys, true, {
      take: () => clustered,
    });
    for (let state: boolean | Wait = true; state !== false; hits.clear()) {
      state = search.fill(hits, execution);
      if (state instanceof Promise) yield state;
      if (hits.size === 0) continue;
      const found =
        clause.name === 'missing?' ? TRUE : hits.vectorOf(Part.V, EVERY_ROW, { take: () => spare }, execution);
      for (let i = 0; i < hits.size; i++) values[hits.owners[i]] = found.at(i);
    }
  }
  hits.giveBack();
  return values;
}

const COST = 8;

export const getElse: QueryFunction = {
  min: 4,
  max: 4,
  usage: '[(get-else $ ?e :an/attribute default) ?value]',
  cost: COST,
  entities: { argument: 1 },
  check(clause, sourceOf) {
    const [, , attribute, fallback] = clause.args;
    if (fallback.kind === 'constant' && fallback.value === null)
      throw invalidQuery(`The default cannot be nil, in ${clause.text}.`);
    checkAttributes(clause, sourceOf, [attribute]);
  },
  *prepare(batch, context) {
    const values = yield* valuesOf(batch, batch.args[2], context);
    return (row) => values[row] ?? batch.args[3].at(row);
  },
};

export const getSome: QueryFunction = {
  min: 3,
  max: Number.POSITIVE_INFINITY,
  usage: '[(get-some $ ?e :an/attribute :an/other) [?attribute ?value]]',
  cost: 2 * COST,
  entities: { argument: 1, results: [0] },
  check: (clause, sourceOf) => checkAttributes(clause, sourceOf, clause.args.slice(2)),
  *prepare(batch, context) {
    const { args, rows, clause } = batch;
    const { schema } = databaseNamed(context, args[0].at(rows[0]), clause.text);
    const found: (Value | undefined)[][] = [];
    for (const names of args.slice(2)) found.push(yield* valuesOf(batch, names, context));
    return (row) => {
      const first = found.findIndex((values) => values[row] !== undefined);
      return first < 0 ? null : [schema.attribute(args[2 + first].at(row)).id, found[first][row] as Value];
    };
  },
};

export const isMissing: QueryFunction = {
  min: 3,
  max: 3,
  usage: '[(missing? $ ?e :an/attribute)]',
  cost: COST,
  entities: { argument: 1 },
  check: (clause, sourceOf) => checkAttributes(clause, sourceOf, clause.args.slice(2)),
  *prepare(batch, context) {
    const values = yield* valuesOf(batch, batch.args[2], context);
    return (row) => values[row] === undefined;
  },
};
