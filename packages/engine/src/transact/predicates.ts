// The user's own rules: attribute predicates, and entity specs that are asked for with `:db/ensure`.
import { exportValue, incorrect, type Keyword, type Sym, System, show, type Value } from '@varve/model';
import { keyOf } from '../index/order.js';
import { builtInCallable } from '../library/call.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask } from '../runtime/task.js';
import { findFunction, unknownFunction } from '../runtime/user-functions.js';
import { factsAt } from '../snapshot/lookup.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { callInTransaction } from './call-function.js';
import { type SettledStatement, showEntity } from './statements.js';

function callPredicate({ text }: Sym, code: string, args: unknown[], execution: ExecutionContext): Promise<Value> {
  const fn = findFunction(execution.environment, text) ?? builtInCallable(text, execution);
  if (!fn) throw unknownFunction(execution.environment, code, 'predicate', text);
  return callInTransaction(text, fn, args, execution);
}

export async function checkAttributePredicates(
  { schema }: Snapshot,
  changes: readonly SettledStatement[],
  execution: ExecutionContext,
): Promise<void> {
  for (const { e, attribute, v, added } of changes) {
    if (!added || attribute.preds.length === 0) continue;
    for (const predicate of attribute.preds) {
      const result = await callPredicate(predicate, 'db.error/attr-pred', [exportValue(v)], execution);
      if (execution.spend(64)) await execution.pause();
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
  ensures: readonly SettledStatement[],
  execution: ExecutionContext,
): Promise<void> {
  const specs = await runTask(
    factsAt(
      before,
      'eavt',
      ensures.map(({ v }) => keyOf(1, { e: v as number })),
      execution,
    ),
  );
  const entities = await runTask(
    factsAt(
      after,
      'eavt',
      ensures.map(({ e }) => keyOf(1, { e })),
      execution,
    ),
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
      const result = await callPredicate(predicate, 'db.error/entity-pred', [after, e], execution);
      if (result === true) continue;
      const message = `The entity ${entity} fails ${predicate} of the spec ${spec}, which gave ${show(result)}.`;
      throw incorrect('db.error/entity-pred', message, { entity: e, spec, predicate, result: exportValue(result) });
    }
    if (execution.spend(64)) await execution.pause();
  }
}
