import { System, txId, type Value } from '@varve/model';
import { readRenewing } from '../db/renewing.js';
import type { Basis, Snapshot } from '../db/snapshot.js';
import { type Fact, stampOf } from '../index/fact.js';
import type { Work } from '../work.js';
import { changesFrom, reconcile } from './changes.js';
import { type Claim, type SettledClaim, settle } from './claims.js';
import { withComposites } from './composites.js';
import { checkDatomCount, Expansion } from './expand.js';
import { resolveLookups, retractAllValues, runEntityOperations } from './operations.js';
import { checkAttributePredicates, checkEntitySpecs } from './predicates.js';
import { checkDataObeys, checkDefinitions } from './schema-changes.js';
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
  readonly claims: SettledClaim[];
  readonly tempids: Record<string, number>;
  readonly nextEntityId: number;
}

/** Turns forms into plain claims about entity ids. */
async function resolve(db: Snapshot, data: Value, work: Work): Promise<Resolved> {
  const expansion = new Expansion(db, work);
  await expansion.addAll(data);
  const { terms, attributes, operations } = expansion;
  if (terms.lookups.length > 0) await resolveLookups(db, terms.lookups, work);
  let claims: Claim[] = expansion.claims.concat(attributes.definitions(expansion.claims));
  if (operations.length > 0) claims = claims.concat(await runEntityOperations(db, operations, work));
  const nextEntityId = await resolveTempids(db, terms.tempids, claims, attributes.nextEntityId, work);
  if (operations.length > 0) claims = claims.concat(await retractAllValues(db, operations, work));
  const settled = claims.map(({ e, attribute, v, added }) => ({ e: settle(e), attribute, v: settle(v), added }));
  return { claims: reconcile(db, settled), tempids: reportTempids(terms.tempids), nextEntityId };
}

const isEnsure = ({ attribute }: SettledClaim): boolean => attribute.id === System.ensure;

/**
 * Works out what transaction data does to a database, or throws the reason why it is refused.
 * @param latestInstant The clock is not believed past this.
 */
export function applyTransaction(
  db: Snapshot,
  data: Value,
  work: Work,
  latestInstant = Number.POSITIVE_INFINITY,
): Promise<Applied> {
  return readRenewing([db], work, () => apply(db, data, work, latestInstant));
}

async function apply(db: Snapshot, data: Value, work: Work, latestInstant: number): Promise<Applied> {
  const { claims, tempids, nextEntityId } = await resolve(db, data, work);
  const stored = await withComposites(
    db,
    claims.filter((claim) => !isEnsure(claim)),
    work,
  );
  const changes = await changesFrom(db, stored, work);
  checkDatomCount(changes.length, work);
  checkAlterable(db, changes);

  const t = db.basis.t + 1;
  const instant = chooseInstant(db, changes, Math.min(work.host.now(), latestInstant));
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

  await checkUniqueness(db, changes, work);
  if (schema !== db.schema) {
    for (const v of checkDefinitions(db.schema, schema, facts)) {
      facts.push({ e: System.partDb, a: System.installAttribute, v, stamp: stampOf(t, true) });
    }
    await checkDataObeys(db.schema, after, facts, work);
  }
  await checkAttributePredicates(db, changes, work);
  const ensures = claims.filter((claim) => isEnsure(claim) && claim.added);
  if (ensures.length > 0) await checkEntitySpecs(db, after(), ensures, work);
  return { basis, facts, tempids, after };
}
