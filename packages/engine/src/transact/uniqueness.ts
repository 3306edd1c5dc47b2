import { conflict, exportValue, FIRST_TX_ID, System, show } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { findOwners, isSameKey } from './owners.js';
import { type SettledStatement, showEntity } from './statements.js';

/**
 * A new entity came from a tempid, whose identities were all looked for and not found. That leaves out those which name
 * entities or are computed, since they are not known until tempids are.
 */
function isKnownToBeFree(db: Snapshot, { e, attribute }: SettledStatement): boolean {
  const isPlain = attribute.unique === 'identity' && !attribute.isRef && attribute.type !== 'tuple';
  return isPlain && e >= db.basis.nextEntityId && e < FIRST_TX_ID && attribute.id !== System.ident;
}

/** Throws if a unique value would have two entities. It may move from one to another in a single transaction. */
export async function checkUniqueness(
  db: Snapshot,
  changes: readonly SettledStatement[],
  execution: ExecutionContext,
): Promise<void> {
  const unique = changes.filter(({ attribute }) => attribute.unique);
  if (unique.every((statement) => !statement.added || isKnownToBeFree(db, statement))) return;
  // A unique attribute has cardinality one, so its entity and attribute say which value was given up.
  const released = new Set(unique.filter(({ added }) => !added).map(({ e, attribute }) => `${e} ${attribute.id}`));
  const { keys: assertions, owners } = await findOwners(
    db,
    unique.filter(({ added }) => added),
    execution,
  );

  for (const [i, statement] of assertions.entries()) {
    const { id, ident, unique: kind } = statement.attribute;
    const owner = owners[i] === undefined || released.has(`${owners[i]} ${id}`) ? undefined : owners[i];
    if (owner === undefined && (i === 0 || !isSameKey(assertions[i - 1], statement))) continue;
    const cause =
      owner === undefined
        ? 'the transaction gives it to two entities'
        : `${showEntity(db.schema, owner)} has it already`;
    const mend =
      kind === 'value' && owner !== undefined
        ? ` To change that entity, name it as ${show([ident, statement.v])}.`
        : '';
    const data = { attribute: ident, value: exportValue(statement.v), entity: owner ?? assertions[i - 1].e };
    throw conflict(
      'db.error/unique-conflict',
      `${ident} ${show(statement.v)} must be unique, but ${cause}.${mend}`,
      data,
    );
  }
}
