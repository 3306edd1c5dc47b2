import { conflict, exportValue, FIRST_TX_ID, System, show } from '@varve/model';
import type { Snapshot } from '../db/snapshot.js';
import type { Work } from '../work.js';
import { type SettledClaim, showEntity } from './claims.js';
import { findOwners, isSameKey } from './owners.js';

/**
 * A new entity came from a tempid, whose identities were all looked for and not found. That leaves out those which name
 * entities or are computed, since they are not known until tempids are.
 */
function isKnownToBeFree(db: Snapshot, { e, attribute }: SettledClaim): boolean {
  const isPlain = attribute.unique === 'identity' && !attribute.isRef && attribute.type !== 'tuple';
  return isPlain && e >= db.basis.nextEntityId && e < FIRST_TX_ID && attribute.id !== System.ident;
}

/** Throws if a unique value would have two entities. It may move from one to another in a single transaction. */
export async function checkUniqueness(db: Snapshot, changes: readonly SettledClaim[], work: Work): Promise<void> {
  const unique = changes.filter(({ attribute }) => attribute.unique);
  if (unique.every((claim) => !claim.added || isKnownToBeFree(db, claim))) return;
  // A unique attribute has cardinality one, so its entity and attribute say which value was given up.
  const released = new Set(unique.filter(({ added }) => !added).map(({ e, attribute }) => `${e} ${attribute.id}`));
  const { keys: assertions, owners } = await findOwners(
    db,
    unique.filter(({ added }) => added),
    work,
  );

  for (const [i, claim] of assertions.entries()) {
    const { id, ident, unique: kind } = claim.attribute;
    const owner = owners[i] === undefined || released.has(`${owners[i]} ${id}`) ? undefined : owners[i];
    if (owner === undefined && (i === 0 || !isSameKey(assertions[i - 1], claim))) continue;
    const cause =
      owner === undefined
        ? 'the transaction gives it to two entities'
        : `${showEntity(db.schema, owner)} has it already`;
    const mend =
      kind === 'value' && owner !== undefined ? ` To change that entity, name it as ${show([ident, claim.v])}.` : '';
    const data = { attribute: ident, value: exportValue(claim.v), entity: owner ?? assertions[i - 1].e };
    throw conflict('db.error/unique-conflict', `${ident} ${show(claim.v)} must be unique, but ${cause}.${mend}`, data);
  }
}
