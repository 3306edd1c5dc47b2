import { incorrect, sameValue, show, type Value } from '@varve/model';
import { keyOf } from '../index/order.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask } from '../runtime/task.js';
import type { Composite } from '../schema/schema.js';
import { factsAt } from '../snapshot/lookup.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import type { SettledStatement } from './statements.js';

/** One entity's statements about a composite and its members. `current` has the members' values, then the composite's. */
function recompute(
  { attribute, members }: Composite,
  statements: readonly SettledStatement[],
  current: readonly Value[],
): SettledStatement[] {
  const slots = members.map((member, i) => {
    const own = statements.filter((statement) => statement.attribute === member);
    const isRetracted = own.some(({ v }) => sameValue(v, current[i]));
    return own.find(({ added }) => added)?.v ?? (isRetracted ? null : current[i]);
  });
  const before = current[members.length];
  const after = slots.every((slot) => slot === null) ? null : slots;

  // A composite may be written out, to upsert by it, but it cannot be made to disagree with its members.
  for (const { v, added } of statements.filter((statement) => statement.attribute === attribute)) {
    if (added ? sameValue(v, after) || sameValue(v, before) : !sameValue(v, after)) continue;
    const sources = members.map(({ ident }) => ident).join(' and ');
    const message = `${attribute.ident} is computed, so ${show(v)} cannot be ${added ? 'added' : 'retracted'}. Change ${sources}.`;
    throw incorrect('db.error/invalid-tuple-value', message, { attribute: attribute.ident });
  }
  if (sameValue(before, after)) return [];
  return [{ e: statements[0].e, attribute, v: after ?? before, added: after !== null }];
}

/** The statements, with each composite of each entity that they mention brought in line with its members. */
export async function withComposites(
  db: Snapshot,
  statements: SettledStatement[],
  execution: ExecutionContext,
): Promise<SettledStatement[]> {
  const composites = db.schema.composites();
  if (composites.length === 0) return statements;
  const result = statements.filter(({ attribute }) => !attribute.tupleAttrs);
  for (const composite of composites) {
    const involved = [...composite.members, composite.attribute];
    const byEntity = new Map<number, SettledStatement[]>();
    for (const statement of statements) {
      if (involved.includes(statement.attribute) && !byEntity.get(statement.e)?.push(statement))
        byEntity.set(statement.e, [statement]);
    }
    const keys = [...byEntity.keys()].flatMap((e) => involved.map(({ id }) => keyOf(2, { e, a: id })));
    const values = (await runTask(factsAt(db, 'eavt', keys, execution))).map((facts) => facts[0]?.v ?? null);
    for (const [i, own] of [...byEntity.values()].entries()) {
      result.push(...recompute(composite, own, values.slice(i * involved.length, (i + 1) * involved.length)));
    }
  }
  return result;
}
