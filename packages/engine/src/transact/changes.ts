// Compares what is stated with what is there, and keeps only what changes.

import {
  compareValues,
  conflict,
  exportValue,
  FIRST_TX_ID,
  sameValue,
  show,
  txId,
  type VarveError,
} from '@varve/model';
import { keyOf } from '../index/order.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask } from '../runtime/task.js';
import type { Fact } from '../segment/fact.js';
import { factsAt } from '../snapshot/lookup.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { sortBy } from '../sorting/sort.js';
import { type SettledStatement, showEntity } from './statements.js';

function compareStatements(x: SettledStatement, y: SettledStatement): number {
  return x.e - y.e || x.attribute.id - y.attribute.id || compareValues(x.v, y.v);
}

/** Whether the entity is one that the transaction after `db` creates, so that there is nothing of it to read. */
function isNew({ basis }: Snapshot, e: number): boolean {
  return e >= FIRST_TX_ID ? e > txId(basis.t) : e >= basis.nextEntityId;
}

function contradiction({ schema }: Snapshot, first: SettledStatement, second: SettledStatement): VarveError {
  const { ident } = first.attribute;
  const subject = `${ident} of ${showEntity(schema, first.e)}`;
  const cause =
    first.added === second.added
      ? `gives ${subject} two values, ${show(first.v)} and ${show(second.v)}, but it has cardinality one`
      : `both adds and retracts ${show(first.v)} for ${subject}`;
  const data = { entity: first.e, attribute: ident, values: exportValue([first.v, second.v]) };
  return conflict(
    'db.error/datoms-conflict',
    `The transaction ${cause}. Its forms apply together, not in order.`,
    data,
  );
}

/** Sorts the statements and drops repeats. Throws if two contradict each other. */
export function reconcile(db: Snapshot, statements: SettledStatement[]): SettledStatement[] {
  const distinct: SettledStatement[] = [];
  let [previous, lastAssertion]: (SettledStatement | undefined)[] = [];
  for (const statement of sortBy(statements, ({ e }) => e, compareStatements)) {
    if (previous && compareStatements(previous, statement) === 0) {
      if (previous.added !== statement.added) throw contradiction(db, previous, statement);
      continue;
    }
    if (statement.added && !statement.attribute.isMany) {
      if (lastAssertion?.e === statement.e && lastAssertion.attribute === statement.attribute)
        throw contradiction(db, lastAssertion, statement);
      lastAssertion = statement;
    }
    distinct.push(statement);
    previous = statement;
  }
  return distinct;
}

const NOTHING: readonly Fact[] = [];

/** The reconciled statements that change something, and the retractions of the values that they replace. */
export async function changesFrom(
  db: Snapshot,
  statements: readonly SettledStatement[],
  execution: ExecutionContext,
): Promise<SettledStatement[]> {
  const keys = statements
    .filter(({ e }) => !isNew(db, e))
    .map(({ e, attribute, v }) => keyOf(attribute.isMany ? 3 : 2, { e, a: attribute.id, v }));
  if (keys.length === 0) return statements.filter(({ added }) => added);
  const found = await runTask(factsAt(db, 'eavt', keys, execution));

  const changes: SettledStatement[] = [];
  let next = 0;
  for (const statement of statements) {
    const current = isNew(db, statement.e) ? NOTHING : found[next++];
    if (current.some(({ v }) => sameValue(v, statement.v)) === statement.added) continue;
    changes.push(statement);
    if (statement.added && !statement.attribute.isMany)
      for (const { v } of current) changes.push({ ...statement, v, added: false });
  }
  // A replaced value may have been retracted in so many words too.
  return reconcile(db, changes);
}
