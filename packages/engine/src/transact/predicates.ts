// The user's own rules: attribute predicates, and entity specs that are asked for with `:db/ensure`.
import { exportValue, incorrect, type Keyword, type Sym, System, show, type Value } from '@varve/model';
import { factsAt } from '../db/lookup.js';
import type { Snapshot } from '../db/snapshot.js';
import { callInTransaction, findFunction, unknownFunction } from '../functions.js';
import { bound } from '../index/order.js';
import { builtInCallable } from '../library/call.js';
import type { Work } from '../work.js';
import { type SettledClaim, showEntity } from './claims.js';

function callPredicate({ text }: Sym, code: string, args: unknown[], work: Work): Promise<Value> {
  const fn = findFunction(work.environment, text) ?? builtInCallable(text, work);
  if (!fn) throw unknownFunction(work.environment, code, 'predicate', text);
  return callInTransaction(text, fn, args, work);
}

export async function checkAttributePredicates(
  { schema }: Snapshot,
  changes: readonly SettledClaim[],
  work: Work,
): Promise<void> {
  for (const { e, attribute, v, added } of changes) {
    if (!added || attribute.preds.length === 0) continue;
    for (const predicate of attribute.preds) {
      const result = await callPredicate(predicate, 'db.error/attr-pred', [exportValue(v)], work);
      if (work.spend(64)) await work.pause();
      if (result === true) continue;
      const message = `${attribute.ident} ${show(v)} of ${showEntity(schema, e)} fails ${predicate}, which gave ${show(result)}.`;
      const data = {
        entity: e,
        attribute: attribute.ident,
        value: exportValue(v),
        predicate,
        result: exportValue(result),
      };
      throw incorrect('db.error/attr-pred', message, data);
    }
  }
}

/** A spec is read from the database before, like all schema, and is checked against the database after. */
export async function checkEntitySpecs(
  before: Snapshot,
  after: Snapshot,
  ensures: readonly SettledClaim[],
  work: Work,
): Promise<void> {
  const specs = await factsAt(
    before,
    'eavt',
    ensures.map(({ v }) => bound(1, { e: v as number })),
    work,
  );
  const entities = await factsAt(
    after,
    'eavt',
    ensures.map(({ e }) => bound(1, { e })),
    work,
  );
  const { schema } = after;
  for (const [i, { e, v }] of ensures.entries()) {
    const [entity, spec] = [showEntity(schema, e), showEntity(schema, v as number)];
    const required = specs[i].filter(({ a }) => a === System.entityAttrs).map((fact) => fact.v as Keyword);
    const predicates = specs[i].filter(({ a }) => a === System.entityPreds).map((fact) => fact.v as Sym);
    if (required.length + predicates.length === 0) {
      const message = `${spec} cannot be ensured: before this transaction it has no :db.entity/attrs or :db.entity/preds.`;
      throw incorrect('db.error/invalid-entity-spec', message, { spec });
    }
    const missing = required.filter((name) => !entities[i].some(({ a }) => a === schema.findAttribute(name)?.id));
    if (missing.length > 0) {
      const message = `The entity ${entity} lacks ${missing.join(' and ')}, which the spec ${spec} requires.`;
      throw incorrect('db.error/entity-attr', message, { entity: e, spec, missing });
    }
    for (const predicate of predicates) {
      const result = await callPredicate(predicate, 'db.error/entity-pred', [after, e], work);
      if (result === true) continue;
      const message = `The entity ${entity} fails ${predicate} of the spec ${spec}, which gave ${show(result)}.`;
      throw incorrect('db.error/entity-pred', message, { entity: e, spec, predicate, result: exportValue(result) });
    }
    if (work.spend(64)) await work.pause();
  }
}
