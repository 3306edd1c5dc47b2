// What a transaction may not change, and the one thing that it always says: when it happened.

import { FIRST_USER_ID, incorrect, type Keyword, System, show, txId } from '@varve/model';
import { isReserved } from '../schema/system.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { type SettledStatement, showEntity } from './statements.js';

export function checkAlterable({ schema, basis }: Snapshot, changes: readonly SettledStatement[]): void {
  for (const { e, attribute, v, added } of changes) {
    const { id, ident } = attribute;
    const isRegistration = e === System.partDb && (id === System.installPartition || id === System.installAttribute);
    const isOthersInstant = id === System.txInstant && e !== txId(basis.t + 1);
    if (isOthersInstant || (e < FIRST_USER_ID && !isRegistration)) {
      const cause = isOthersInstant
        ? 'only a transaction sets its own, through the tempid "datomic.tx"'
        : 'it is built in';
      const message = `${ident} of ${showEntity(schema, e)} cannot be altered: ${cause}.`;
      throw incorrect('db.error/datom-cannot-be-altered', message, { entity: e, attribute: ident });
    }
    if (id === System.ident && added && isReserved(v as Keyword)) {
      throw incorrect(
        'db.error/reserved-keyword',
        `${show(v)} cannot be an ident: the namespaces :db and :db.* are reserved.`,
      );
    }
  }
}

/** The instant that the transaction chose, or else the clock's. It never goes backward, even if the clock does. */
export function chooseInstant({ basis }: Snapshot, changes: readonly SettledStatement[], now: number): number {
  const latest = Math.max(Math.floor(now), basis.instant);
  const chosen = changes.find(({ attribute }) => attribute.id === System.txInstant)?.v as Date | undefined;
  if (!chosen) return latest;
  if (chosen.getTime() < basis.instant) {
    const message = `:db/txInstant ${show(chosen)} is before the last transaction's, ${show(new Date(basis.instant))}.`;
    throw incorrect('db.error/past-tx-instant', message);
  }
  if (chosen.getTime() > latest)
    throw incorrect('db.error/future-tx-instant', `:db/txInstant ${show(chosen)} is in the future.`);
  return chosen.getTime();
}
