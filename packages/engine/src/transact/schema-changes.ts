// Checks the attributes that a transaction installs or alters.
import { DEFINING_ATTRIBUTES, incorrect, type Keyword, System, sameValue, show, type VarveError } from '@varve/model';
import { prefix } from '../index/order.js';
import { readRanges } from '../index/read/range-reader.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask } from '../runtime/task.js';
import { type Attribute, definedValue } from '../schema/attribute.js';
import type { Schema } from '../schema/schema.js';
import { TYPE_IDS } from '../schema/system.js';
import type { Fact } from '../segment/fact.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { showEntity } from './statements.js';

const FIXED_FOR_GOOD: ReadonlySet<number> = new Set([
  System.valueType,
  System.fulltext,
  System.tupleType,
  System.tupleTypes,
  System.tupleAttrs,
]);

const SLOT_TYPES = Object.keys(TYPE_IDS)
  .filter((type) => type !== 'tuple')
  .map((type) => `:db.type/${type}`);

function refusal(before: Schema, after: Schema, e: number, cause: string): VarveError {
  const [verb, code] = before.findAttribute(e) ? ['altered', 'alter'] : ['installed', 'install'];
  const name = showEntity(after.identOf(e) ? after : before, e);
  return incorrect(`db.error/invalid-${code}-attribute`, `The attribute ${name} cannot be ${verb}: ${cause}.`, {
    attribute: name,
  });
}

function memberFault(name: Keyword, schema: Schema): string | undefined {
  const member = schema.findAttribute(name);
  if (!member) return `its member ${show(name)} is not an attribute`;
  if (member.isMany || member.type === 'tuple') return `its member ${member.ident} is a tuple or has cardinality many`;
  return undefined;
}

function tupleFault({ type, isMany, tupleType, tupleTypes, tupleAttrs }: Attribute): string | undefined {
  const kinds = [tupleType, tupleTypes, tupleAttrs].filter((kind) => kind !== undefined).length;
  const names = ':db/tupleType, :db/tupleTypes and :db/tupleAttrs';
  if (type !== 'tuple') return kinds === 0 ? undefined : `${names} are for :db.type/tuple`;
  if (kinds !== 1) return `a tuple needs exactly one of ${names}`;
  if (tupleAttrs && isMany) return 'a composite tuple has cardinality one';
  const wrong = (tupleType ? [tupleType] : (tupleTypes ?? [])).map(show).find((slot) => !SLOT_TYPES.includes(slot));
  return wrong && `a slot takes a scalar type such as :db.type/long, not ${wrong}`;
}

/** What is wrong with the definition in itself, if anything. */
function definitionFault(schema: Schema, e: number): string | undefined {
  const value = (a: number): unknown => definedValue(schema.definition(e), a);
  const attribute = schema.findAttribute(e);
  if (!schema.identOf(e)) return 'it needs a :db/ident';
  if (!attribute) return 'it needs a :db/valueType, such as :db.type/string';
  if (value(System.cardinality) !== System.one && !attribute.isMany) {
    return 'it needs a :db/cardinality, either :db.cardinality/one or :db.cardinality/many';
  }
  if (attribute.unique === 'value' && value(System.unique) !== System.uniqueValue) {
    return ':db/unique is either :db.unique/identity or :db.unique/value';
  }
  if (attribute.unique && attribute.isMany) return 'a unique attribute has cardinality one';
  if (attribute.isComponent && !attribute.isRef) return 'only a :db.type/ref can be a component';
  if (attribute.fulltext && attribute.type !== 'string') return 'only a :db.type/string can have :db/fulltext';
  return tupleFault(attribute);
}

function alterationFault(after: Schema, old: Attribute, changes: readonly Fact[]): string | undefined {
  if (!after.identOf(old.id))
    return 'it cannot be removed or lose its ident, since history refers to it. It can be renamed';
  // Saying `:db/fulltext false` of an attribute that never had it changes nothing.
  const fixed = changes.find(({ a, v }) => FIXED_FOR_GOOD.has(a) && v !== false);
  if (fixed) return `${after.identOf(fixed.a)} never changes. Install a new attribute and copy the data`;
  const composite = after.composites().find(({ members }) => members.some(({ id, isMany }) => id === old.id && isMany));
  return composite && `it is a member of ${composite.attribute.ident}, which needs cardinality one`;
}

/** Checks each definition that the facts touch. Returns the ids of the attributes that are new. */
export function checkDefinitions(before: Schema, after: Schema, facts: readonly Fact[]): number[] {
  const touched = new Map<number, Fact[]>();
  for (const fact of facts) {
    const isDefining = DEFINING_ATTRIBUTES.has(fact.a) || (fact.a === System.ident && before.findAttribute(fact.e));
    if (isDefining && !touched.get(fact.e)?.push(fact)) touched.set(fact.e, [fact]);
  }
  const check = (e: number, fault: string | undefined): void => {
    if (fault) throw refusal(before, after, e, fault);
  };
  const installed = [...touched.keys()].filter((e) => !before.findAttribute(e));
  for (const e of installed) {
    check(e, definitionFault(after, e));
    for (const member of after.attributeById(e).tupleAttrs ?? []) check(e, memberFault(member, after));
  }
  for (const [e, changes] of touched) {
    const old = before.findAttribute(e);
    if (old) check(e, alterationFault(after, old, changes) ?? definitionFault(after, e));
  }
  return installed;
}

/** The first two neighbours in the attribute's part of an index that clash. */
async function findClash(
  db: Snapshot,
  index: 'aevt' | 'avet',
  a: number,
  execution: ExecutionContext,
): Promise<[Fact, Fact] | undefined> {
  let previous: Fact | undefined;
  let clash: [Fact, Fact] | undefined;
  await runTask(
    readRanges(
      db.index(index, a),
      execution,
      1,
      () => prefix(1, { a }),
      (_, block, from, to) => {
        for (const fact of block.facts(from, to)) {
          if (previous && (index === 'aevt' ? previous.e === fact.e : sameValue(previous.v, fact.v)))
            clash ??= [previous, fact];
          previous = fact;
        }
        return !clash;
      },
    ),
  );
  return clash;
}

/** Checks that the data, as it will be, obeys each constraint that is new. */
export async function checkDataObeys(
  before: Schema,
  after: () => Snapshot,
  facts: readonly Fact[],
  execution: ExecutionContext,
): Promise<void> {
  const constrained = facts.filter(({ a }) => a === System.cardinality || a === System.unique);
  for (const e of new Set(constrained.map((fact) => fact.e))) {
    const old = before.findAttribute(e);
    if (!old) continue;
    const db = after();
    const altered = db.schema.attributeById(e);
    const values = old.isMany && !altered.isMany ? await findClash(db, 'aevt', e, execution) : undefined;
    if (values) {
      const cause = `${showEntity(db.schema, values[0].e)} has both ${show(values[0].v)} and ${show(values[1].v)}. Retract one`;
      throw refusal(before, db.schema, e, cause);
    }
    const owners = !old.unique && altered.unique ? await findClash(db, 'avet', e, execution) : undefined;
    if (owners) throw refusal(before, db.schema, e, `${owners[0].e} and ${owners[1].e} both have ${show(owners[0].v)}`);
  }
}
