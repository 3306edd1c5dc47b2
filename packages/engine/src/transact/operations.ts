// Lookup refs and the built-in operations. All of them read the database as it was before the transaction.

import { compareValues, conflict, exportValue, incorrect, sameValue, show, type Value } from '@varve/model';
import { keyOf } from '../index/order.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask } from '../runtime/task.js';
import type { Fact } from '../segment/fact.js';
import { NO_ENTITY, resolveEntities } from '../snapshot/entities.js';
import { factsAt } from '../snapshot/lookup.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { checkDatomCount } from './expand.js';
import {
  type EntityTerm,
  type Lookup,
  type Operation,
  type Statement,
  settle,
  showEntity,
  Tempid,
} from './statements.js';
import { notAnEntity } from './tempids.js';

export async function resolveLookups(
  db: Snapshot,
  lookups: readonly Lookup[],
  execution: ExecutionContext,
): Promise<void> {
  const ids = await runTask(
    resolveEntities(
      db,
      lookups.map(({ ref }) => ref),
      execution,
    ),
  );
  for (const [i, lookup] of lookups.entries()) {
    if (ids[i] !== NO_ENTITY) lookup.id = ids[i];
    else if (lookup.isRequired) {
      const mend = 'A lookup ref sees the database before the transaction; for an entity that it creates, use a tempid';
      const message = `No entity matches ${show(lookup.ref)}, in ${show(lookup.form)}. ${mend}.`;
      throw incorrect('db.error/not-an-entity', message, { entity: lookup.ref });
    }
  }
}

function existing(db: Snapshot, term: EntityTerm, operation: string): number {
  if (!(term instanceof Tempid)) return settle(term);
  throw notAnEntity(db.schema, term, `${operation} needs an entity that exists`);
}

function toRetraction({ schema }: Snapshot, { e, a, v }: Fact): Statement {
  return { e, attribute: schema.attributeById(a), v, added: false };
}

/** The facts of the entities and of their components, and the refs to any of them. */
async function factsAbout(db: Snapshot, entities: readonly number[], execution: ExecutionContext): Promise<Fact[]> {
  const facts: Fact[] = [];
  const seen = new Set(entities);
  for (let level = [...seen]; level.length > 0; ) {
    const found = await runTask(
      factsAt(
        db,
        'eavt',
        level.map((e) => keyOf(1, { e })),
        execution,
      ),
    );
    level = [];
    for (const fact of found.flat()) {
      facts.push(fact);
      const part = fact.v as number;
      if (!db.schema.attributeById(fact.a).isComponent || seen.has(part)) continue;
      seen.add(part);
      level.push(part);
    }
    checkDatomCount(facts.length, execution);
  }
  const inbound = await runTask(
    factsAt(
      db,
      'vaet',
      [...seen].map((v) => keyOf(1, { v })),
      execution,
    ),
  );
  return facts.concat(inbound.flat());
}

function checkSwap(
  db: Snapshot,
  { statement, expected }: Operation & { kind: 'cas' },
  current: readonly Fact[],
): Statement {
  const { ident, isMany } = statement.attribute;
  if (isMany) throw incorrect('db.error/invalid-cas-many', `:db/cas needs cardinality one, which ${ident} lacks.`);
  const [entity, wanted, actual] = [settle(statement.e), settle(expected), current[0]?.v ?? null];
  if (sameValue(wanted, actual)) return statement;
  const message = `Compare-and-swap failed: ${ident} of ${showEntity(db.schema, entity)} is ${show(actual)}, not ${show(wanted)}.`;
  const data = { entity, attribute: ident, expected: exportValue(wanted), actual: exportValue(actual) };
  throw conflict('db.error/cas-failed', message, data);
}

async function checkExpectations(
  db: Snapshot,
  operations: readonly Operation[],
  execution: ExecutionContext,
): Promise<void> {
  const expectations = operations.filter((operation) => operation.kind === 'expect');
  if (expectations.length === 0) return;
  const keys = expectations.map(({ e, attribute }) =>
    keyOf(2, { e: e === undefined ? NO_ENTITY : existing(db, e, ':varve/expect'), a: attribute.id }),
  );
  const current = await runTask(factsAt(db, 'eavt', keys, execution));
  for (const [i, { attribute, expected }] of expectations.entries()) {
    const sorted = expected.map((term) => settle(term) as Value).sort(compareValues);
    const wanted = sorted.filter((value, at) => at === 0 || !sameValue(value, sorted[at - 1]));
    const actual = current[i].map(({ v }) => v);
    if (wanted.length === actual.length && wanted.every((value, at) => sameValue(value, actual[at]))) continue;
    const entity = keys[i].e === NO_ENTITY ? null : keys[i].e;
    const whose = entity === null ? 'an entity that is not there' : showEntity(db.schema, entity);
    const message = `An expectation failed: the values of ${attribute.ident} of ${whose} are ${show(actual)}, not ${show(wanted)}.`;
    const data = { entity, attribute: attribute.ident, expected: exportValue(wanted), actual: exportValue(actual) };
    throw conflict('db.error/cas-failed', message, data);
  }
}

/** `:varve/expect`, `:db/cas` and `:db/retractEntity`. They come before tempids are resolved, since a swap's new value may be one. */
export async function runEntityOperations(
  db: Snapshot,
  operations: readonly Operation[],
  execution: ExecutionContext,
): Promise<Statement[]> {
  await checkExpectations(db, operations, execution);
  const swaps = operations.filter((operation) => operation.kind === 'cas');
  const keys = swaps.map(({ statement }) =>
    keyOf(2, { e: existing(db, statement.e, ':db/cas'), a: statement.attribute.id }),
  );
  const current = await runTask(factsAt(db, 'eavt', keys, execution));
  const statements = swaps.map((swap, i) => checkSwap(db, swap, current[i]));

  const doomed = operations.flatMap((operation) =>
    operation.kind === 'retractEntity' ? [existing(db, operation.e, ':db/retractEntity')] : [],
  );
  const facts = await factsAbout(
    db,
    doomed.filter((e) => e !== NO_ENTITY),
    execution,
  );
  return statements.concat(facts.map((fact) => toRetraction(db, fact)));
}

/** `[:db/retract e a]`. It comes after tempids are resolved, since its entity may be one that upserts. */
export async function retractAllValues(
  db: Snapshot,
  operations: readonly Operation[],
  execution: ExecutionContext,
): Promise<Statement[]> {
  const keys = operations.flatMap((operation) => {
    if (operation.kind !== 'retractAll') return [];
    const e = settle(operation.e);
    return [keyOf(2, { e: e < 0 ? existing(db, operation.e, ':db/retract') : e, a: operation.attribute.id })];
  });
  return (await runTask(factsAt(db, 'eavt', keys, execution))).flat().map((fact) => toRetraction(db, fact));
}
