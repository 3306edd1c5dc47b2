import { System, txId, type Value } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { type Fact, stampOf } from '../segment/fact.js';
import { readRenewing } from '../snapshot/renewing.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import type { Basis } from '../snapshot/store.js';
import { changesFrom, reconcile } from './changes.js';
import { withComposites } from './composites.js';
import { checkDatomCount, Expansion } from './expand.js';
import { resolveLookups, retractAllValues, runEntityOperations } from './operations.js';
import { checkAttributePredicates, checkEntitySpecs } from './predicates.js';
import { checkDataObeys, checkDefinitions } from './schema-changes.js';
import { type SettledStatement, type Statement, settle } from './statements.js';
import { checkAlterable, chooseInstant } from './system-entities.js';
import { reportTempids, resolveTempids } from './tempids.js';
import { checkUniqueness } from './uniqueness.js';

/** A transaction that was accepted. Nothing has been stored yet. */
export interface Applied {
  readonly basis: Basis;
  /** `:db/txInstant` first. */
  readonly facts: readonly Fact[];
  readonly tempids: Readonly<Record<string, number>>;
  /** The database with it, in memory. */
  after(): Snapshot;
}

interface Resolved {
  readonly statements: SettledStatement[];
  readonly tempids: Record<string, number>;
  readonly nextEntityId: number;
}

/** Turns forms into plain statements about entity ids. */
async function resolve(db: Snapshot, data: Value, execution: ExecutionContext): Promise<Resolved> {
  const expansion = new Expansion(db, execution);
  await expansion.addAll(data);
  const { terms, attributes, operations } = expansion;
  if (terms.lookups.length > 0) await resolveLookups(db, terms.lookups, execution);
  let statements: Statement[] = expansion.statements.concat(attributes.definitions(expansion.statements));
  if (operations.length > 0) statements = statements.concat(await runEntityOperations(db, operations, execution));
  const nextEntityId = await resolveTempids(db, terms.tempids, statements, attributes.nextEntityId, execution);
  if (operations.length > 0) statements = statements.concat(await retractAllValues(db, operations, execution));
  const settled = statements.map(({ e, attribute, v, added }) => ({ e: settle(e), attribute, v: settle(v), added }));
  return { statements: reconcile(db, settled), tempids: reportTempids(terms.tempids), nextEntityId };
}

const isEnsure = ({ attribute }: SettledStatement): boolean => attribute.id === System.ensure;

/**
 * Works out what transaction data does to a database, or throws the reason why it is refused.
 * @param latestInstant The clock is not believed past this.
 */
export function applyTransaction(
  db: Snapshot,
  data: Value,
  execution: ExecutionContext,
  latestInstant = Number.POSITIVE_INFINITY,
): Applied | Promise<Applied> {
  return readRenewing([db], execution, () => apply(db, data, execution, latestInstant));
}

async function apply(db: Snapshot, data: Value, execution: ExecutionContext, latestInstant: number): Promise<Applied> {
  const { statements, tempids, nextEntityId } = await resolve(db, data, execution);
  const stored = await withComposites(
    db,
    statements.filter((statement) => !isEnsure(statement)),
    execution,
  );
  const changes = await changesFrom(db, stored, execution);
  checkDatomCount(changes.length, execution);
  checkAlterable(db, changes);

  const t = db.basis.t + 1;
  const instant = chooseInstant(db, changes, Math.min(execution.host.now(), latestInstant));
  const facts: Fact[] = [{ e: txId(t), a: System.txInstant, v: new Date(instant), stamp: stampOf(t, true) }];
  for (const { e, attribute, v, added } of changes) {
    if (attribute.id !== System.txInstant) facts.push({ e, a: attribute.id, v, stamp: stampOf(t, added) });
  }
  const schema = db.schema.with(facts);
  const basis = { t, nextEntityId, instant, schema };
  let speculative: Snapshot | undefined;
  const after = (): Snapshot => {
    speculative ??= db.speculate(basis, facts);
    return speculative;
  };

  await checkUniqueness(db, changes, execution);
  if (schema !== db.schema) {
    for (const v of checkDefinitions(db.schema, schema, facts)) {
      facts.push({ e: System.partDb, a: System.installAttribute, v, stamp: stampOf(t, true) });
    }
    await checkDataObeys(db.schema, after, facts, execution);
  }
  await checkAttributePredicates(db, changes, execution);
  const ensures = statements.filter((statement) => isEnsure(statement) && statement.added);
  if (ensures.length > 0) await checkEntitySpecs(db, after(), ensures, execution);
  return { basis, facts, tempids, after };
}
