// Transactions that are applied to a value and never stored.

import {
  ENTITY_ID_LIMIT,
  importValue,
  invalidArgument,
  isPlainObject,
  System,
  toT,
  txId,
  type Value,
} from '@varve/model';
import type { Speculated } from '@varve/wire';
import { bytesInMemory } from '../index/memtable.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { readTransaction } from '../runtime/forms.js';
import { coerce } from '../schema/coerce.js';
import type { Schema } from '../schema/schema.js';
import { TUPLE_SLOTS, type ValueType } from '../schema/system.js';
import { type Fact, stampOf } from '../segment/fact.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { applyDetached } from '../transact/detached.js';
import { checkDefinitions } from '../transact/schema-changes.js';
import type { Applied } from '../transact/transact.js';

export async function speculate(view: Snapshot, txData: unknown, execution: ExecutionContext): Promise<Applied> {
  const data = readTransaction(txData, execution.environment.limits);
  if (view.time.isHistory || view.isFiltered || view.time.since >= 0 || view.lastT < view.basis.t) {
    throw invalidArgument(
      'with needs a whole database value. Call it first, and take asOf, since, history or filter of its dbAfter.',
    );
  }
  return applyDetached(view.whole(), data, execution);
}

const notFromWith = (): Error => invalidArgument('A database value carries datoms that with cannot have given.');

/** A datom as another process wrote it down. */
export function toFact(datom: unknown): Fact {
  const [e, a, v, tx, added] = Array.isArray(datom) ? datom : [];
  if (![e, a, tx].every(Number.isSafeInteger) || v === undefined) throw invalidArgument('Expected a datom.');
  return { e, a, v: importValue(v), stamp: stampOf(toT(tx), added === true) };
}

function isScalarOf(type: ValueType | undefined, v: Value): boolean {
  if (type === undefined || type === 'tuple' || v === null) return false;
  if (type === 'ref') return Number.isSafeInteger(v);
  return coerce('any', v) !== undefined && typeof coerce(type, v) === typeof v;
}

function fitsAttribute({ a, v }: Fact, schema: Schema): boolean {
  const attribute = schema.findAttribute(a);
  if (attribute?.type !== 'tuple') return isScalarOf(attribute?.type, v);
  return (
    Array.isArray(v) &&
    v.length <= TUPLE_SLOTS.max &&
    v.every((slot, i) => slot === null || isScalarOf(schema.slotType(attribute, i), slot))
  );
}

/**
 * Rebuilds what `with` gave elsewhere, and says how much memory that adds. The datoms come from a caller, so they are
 * checked as far as reading relies on them.
 */
export function replay(db: Snapshot, speculated: Speculated): { db: Snapshot; bytes: number } {
  if (!isPlainObject(speculated) || !Array.isArray(speculated.datoms)) throw notFromWith();
  const { datoms, nextEntityId } = speculated;
  const t = db.basis.t + 1;
  const facts = datoms.map(toFact);
  const isSound = (fact: Fact): boolean => !db.schema.findAttribute(fact.a) || fitsAttribute(fact, db.schema);
  const isNextId = (id: number): boolean =>
    Number.isInteger(id) && id >= db.basis.nextEntityId && id <= ENTITY_ID_LIMIT;
  const [first] = facts;
  if (first?.e !== txId(t) || first.a !== System.txInstant || !facts.every(isSound)) throw notFromWith();
  if (!isNextId(nextEntityId) || datoms.some(([, , , tx]) => tx !== txId(t))) throw notFromWith();

  const schema = db.schema.with(facts);
  if (schema !== db.schema) checkDefinitions(db.schema, schema, facts);
  if (!facts.every((fact) => fitsAttribute(fact, schema))) throw notFromWith();
  const basis = { t, nextEntityId, instant: (first.v as Date).getTime(), schema };
  return { db: db.speculate(basis, facts), bytes: bytesInMemory({ t, facts, schema }) };
}
