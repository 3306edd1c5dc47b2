// Decides which entity each tempid is: one that has its identity already, or a new one.

import {
  conflict,
  ENTITY_ID_LIMIT,
  exportValue,
  incorrect,
  limitExceeded,
  setKey,
  show,
  type Value,
  type VarveError,
} from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Attribute } from '../schema/attribute.js';
import type { Schema } from '../schema/schema.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { findOwners, isSameKey } from './owners.js';
import { type Statement, type StatementTerm, settle, showEntity, Tempid, tempidsIn } from './statements.js';

/** A tempid's value of an attribute with `:db.unique/identity`. */
interface Identity {
  readonly tempid: Tempid;
  readonly attribute: Attribute;
  readonly term: StatementTerm;
}

export function notAnEntity(schema: Schema, { name }: Tempid, cause: string): VarveError {
  let mend = '';
  if (name && /^\d+$/.test(name)) mend = ` If it is an entity's id, pass the number ${name}, without quotes.`;
  else if (name && schema.idOf(name) !== undefined) mend = ` If it is an ident, write :${name}, with its colon.`;
  const subject = name === undefined ? 'An empty nested map or an unnumbered tempid' : `The tempid ${show(name)}`;
  return incorrect('db.error/tempid-not-an-entity', `${subject} is not an entity: ${cause}.${mend}`, { tempid: name });
}

function identitiesIn(schema: Schema, statements: readonly Statement[]): Identity[] {
  const identities: Identity[] = [];
  for (const { e, attribute, v, added } of statements) {
    if (added && attribute.unique === 'identity' && e instanceof Tempid)
      identities.push({ tempid: e, attribute, term: v });
  }
  for (const { attribute, members } of schema.composites()) {
    if (attribute.unique !== 'identity') continue;
    const tuples = new Map<Tempid, StatementTerm[]>();
    for (const statement of statements) {
      if (!statement.added || !(statement.e instanceof Tempid) || !members.includes(statement.attribute)) continue;
      const slots = tuples.get(statement.e.root) ?? members.map(() => null);
      tuples.set(
        statement.e.root,
        slots.map((slot, i) => (members[i] === statement.attribute ? statement.v : slot)),
      );
    }
    for (const [tempid, term] of tuples) if (!term.includes(null)) identities.push({ tempid, attribute, term });
  }
  return identities;
}

/** Records that the identity's tempid is `other`. False if that was known. */
function identify(schema: Schema, identity: Identity, value: Value, other: Tempid | number): boolean {
  const { root } = identity.tempid;
  const otherId = typeof other === 'number' ? other : other.id;
  if (other === root || (otherId !== undefined && otherId === root.id)) return false;
  if (root.id !== undefined && otherId !== undefined) {
    const { ident } = identity.attribute;
    const [first, second] = [root.id, otherId].map((id) => showEntity(schema, id));
    const message = `One entity in the transaction would be both ${first} and ${second}, which has ${ident} ${show(value)}.`;
    throw conflict('db.error/unique-conflict', message, {
      attribute: ident,
      value: exportValue(value),
      entity: otherId,
    });
  }
  if (typeof other === 'number') root.id = other;
  else {
    other.id ??= root.id;
    root.joinTo(other);
  }
  return true;
}

/** One pass over the identities. True if it learned something that could settle another. */
async function upsert(db: Snapshot, statements: readonly Statement[], execution: ExecutionContext): Promise<boolean> {
  const { schema } = db;
  const identities = identitiesIn(schema, statements);
  if (identities.length === 0) return false;
  const { keys, owners } = await findOwners(
    db,
    identities.map((identity) => ({ identity, attribute: identity.attribute, v: settle(identity.term) })),
    execution,
  );
  let hasLearned = false;
  for (let i = 0; i < keys.length; i++) {
    const { identity, v } = keys[i];
    const other = i > 0 && isSameKey(keys[i - 1], keys[i]) ? keys[i - 1].identity.tempid.root : owners[i];
    if (other !== undefined && identify(schema, identity, v, other)) hasLearned = true;
  }
  return (
    hasLearned && (schema.composites().length > 0 || keys.some(({ identity }) => tempidsIn(identity.term).length > 0))
  );
}

/** Gives an id to each tempid that has an assertion, and returns the next id that is free. */
export async function resolveTempids(
  db: Snapshot,
  tempids: readonly Tempid[],
  statements: readonly Statement[],
  firstFreeId: number,
  execution: ExecutionContext,
): Promise<number> {
  if (tempids.length === 0) return firstFreeId;
  while (await upsert(db, statements, execution)) await execution.pause();

  const hasAssertion = new Uint8Array(tempids.length);
  for (const { e, added } of statements) if (added && e instanceof Tempid) hasAssertion[e.root.serial] = 1;
  let nextId = firstFreeId;
  for (const { root } of tempids) if (hasAssertion[root.serial]) root.id ??= nextId++;
  if (nextId > ENTITY_ID_LIMIT) throw limitExceeded('entities', ENTITY_ID_LIMIT, 'The database has too many entities');

  if (tempids.some(({ root }) => root.id === undefined)) {
    const unresolved = statements
      .flatMap(({ e, v }) => [...tempidsIn(e), ...tempidsIn(v)])
      .find(({ root }) => root.id === undefined);
    if (unresolved) throw notAnEntity(db.schema, unresolved, 'the transaction asserts nothing about it');
  }
  return nextId;
}

export function reportTempids(tempids: readonly Tempid[]): Record<string, number> {
  const report: Record<string, number> = {};
  for (const { name, root } of tempids) if (name !== undefined && root.id !== undefined) setKey(report, name, root.id);
  return report;
}
