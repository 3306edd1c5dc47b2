// datoms, seekDatoms, indexRange and indexPull: from what the caller names to a range of an index.
import {
  asKeyword,
  type DatomsOptions,
  didYouMean,
  type IndexName,
  type IndexPullOptions,
  type IndexRangeOptions,
  importValue,
  incorrect,
  invalidArgument,
  Keyword,
  show,
  toT,
  type Value,
} from '@varve/model';
import { between, compareFacts, type Key, keyOf, prefix, type Range } from '../index/order.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask } from '../runtime/task.js';
import type { Attribute } from '../schema/attribute.js';
import { type Fact, tOf } from '../segment/fact.js';
import { checkEntityForm, NO_ENTITY, resolveEntities, resolveValues, storedForm } from '../snapshot/entities.js';
import type { Snapshot } from '../snapshot/snapshot.js';

const INDEX_NAMES: readonly IndexName[] = ['eavt', 'aevt', 'avet', 'vaet'];

function indexNamed(given: unknown, allowed = INDEX_NAMES): IndexName {
  const name = asKeyword(given)?.text ?? '';
  const index = allowed.find((each) => each === name);
  if (index) return index;
  throw invalidArgument(`index must be one of ${allowed.join(', ')}, not ${show(given)}.${didYouMean(name, allowed)}`);
}

function attributeNamed(db: Snapshot, name: unknown): Attribute | undefined {
  return db.isOpen && name !== undefined ? db.schema.findAttribute(name) : db.schema.attribute(name);
}

async function entityNamed(db: Snapshot, form: Value, execution: ExecutionContext): Promise<number> {
  checkEntityForm(db.schema, form);
  const [id] = await runTask(resolveEntities(db, [form], execution));
  if (id === NO_ENTITY && (form instanceof Keyword || typeof form === 'string')) throw db.schema.unknownIdent(form);
  return id;
}

async function valueNamed(
  db: Snapshot,
  attribute: Attribute,
  form: Value,
  execution: ExecutionContext,
): Promise<Value> {
  if (attribute.isRef) return entityNamed(db, form, execution);
  const [value] = await runTask(resolveValues(db, attribute, [form], execution));
  return storedForm(db.schema, attribute, value);
}

interface Start {
  readonly key: Key;
  readonly attribute: Attribute | undefined;
  /** The fourth component. It is no part of the key, since a datom's retraction must be seen to hide it. */
  readonly t: number | undefined;
  /** Whether a lookup ref among the components names no entity. */
  readonly isDangling: boolean;
}

/** Undefined if the components name an attribute that an open schema has not met. */
async function readComponents(
  db: Snapshot,
  index: IndexName,
  given: unknown,
  execution: ExecutionContext,
): Promise<Start | undefined> {
  const components = importValue(given ?? []);
  if (!Array.isArray(components) || components.length > index.length) {
    throw invalidArgument(`Expected an array of up to four components, in the order ${index}, not ${show(given)}.`);
  }
  const [e, a, v, tx] = [...'eavt'].map((letter): Value | undefined => components[index.indexOf(letter)]);
  const attribute = a === undefined ? undefined : attributeNamed(db, a);
  if (a !== undefined && !attribute) return undefined;
  const key = keyOf(Math.min(components.length, 3), { a: attribute?.id });
  if (e !== undefined) key.e = await entityNamed(db, e, execution);
  if (v !== undefined)
    key.v = await (attribute && index !== 'vaet'
      ? valueNamed(db, attribute, v, execution)
      : entityNamed(db, v, execution));
  const isDangling = key.e === NO_ENTITY || (key.v === NO_ENTITY && (index === 'vaet' || attribute?.isRef === true));
  return { key, attribute, isDangling, t: tx === undefined ? undefined : toT(await entityNamed(db, tx, execution)) };
}

function requireEntities({ isDangling }: Start, components: unknown): void {
  if (isDangling)
    throw incorrect('db.error/not-an-entity', `There is nowhere to start: no entity matches ${show(components)}.`);
}

/** A part of an index, and the way to read it. */
export interface IndexRange {
  readonly index: IndexName;
  readonly range: Range;
  readonly isReversed?: boolean;
  readonly isWanted?: (fact: Fact) => boolean;
}

async function datoms(
  db: Snapshot,
  options: DatomsOptions,
  execution: ExecutionContext,
): Promise<IndexRange | undefined> {
  const index = indexNamed(options.index);
  const start = await readComponents(db, index, options.components, execution);
  if (!start) return undefined;
  const { key, t } = start;
  const isWanted = t === undefined ? undefined : ({ stamp }: Fact): boolean => tOf(stamp) === t;
  return { index, range: between(key, key), isWanted };
}

async function seekDatoms(
  db: Snapshot,
  options: DatomsOptions,
  execution: ExecutionContext,
): Promise<IndexRange | undefined> {
  const index = indexNamed(options.index);
  const start = await readComponents(db, index, options.components, execution);
  if (!start) return undefined;
  requireEntities(start, options.components);
  const { key, t } = start;
  const isReached = (fact: Fact): boolean =>
    tOf(fact.stamp) <= (t as number) || compareFacts(index, fact, key, key.length) > 0;
  return {
    index,
    range: between(key, prefix(0).high),
    isWanted: t === undefined ? undefined : isReached,
  };
}

async function indexRange(
  db: Snapshot,
  { attr, start, end }: IndexRangeOptions,
  execution: ExecutionContext,
): Promise<IndexRange | undefined> {
  const attribute = attributeNamed(db, attr);
  if (!attribute) return undefined;
  const edge = async (given: unknown): Promise<Key> => {
    const value = importValue(given);
    return value === null
      ? keyOf(1, { a: attribute.id })
      : keyOf(2, { a: attribute.id, v: await valueNamed(db, attribute, value, execution) });
  };
  const high = await edge(end);
  return { index: 'avet', range: between(await edge(start), high, high.length > 1) };
}

async function indexPull(
  db: Snapshot,
  options: IndexPullOptions,
  execution: ExecutionContext,
): Promise<IndexRange | undefined> {
  const index = indexNamed(options.index, ['avet', 'aevt']);
  const start = await readComponents(db, index, options.start, execution);
  if (!start) return undefined;
  const { key, attribute } = start;
  if (!attribute)
    throw invalidArgument(`start begins with an attribute, as in [':film/year', 1927], unlike ${show(options.start)}.`);
  if (index === 'aevt' && !attribute.isRef) {
    throw invalidArgument(
      `An aevt pull follows refs, and ${attribute.ident} is not one. To pull the entities that have it, use avet.`,
    );
  }
  requireEntities(start, options.start);
  const [edge, isReversed] = [keyOf(1, key), Boolean(options.reverse)];
  return { index, range: isReversed ? between(edge, key) : between(key, edge), isReversed };
}

/** Each gives undefined if there can be nothing to read. */
export const INDEX_RANGES = { datoms, seekDatoms, indexRange, indexPull };
