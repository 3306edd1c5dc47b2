// Runs a data pattern against a database.
import { FIRST_TX_ID, toT, txId, type Value } from '@varve/model';
import { between, keyOf, prefix, type Range } from '../../index/order.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Attribute } from '../../schema/attribute.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { Origin } from '../plan/plan.js';
import { join, unify } from '../run/join.js';
import { type Column, columnOf, type Matches, pick, type Relation, repeat, UNIT } from '../run/relation.js';
import { type Run, valuesOf } from '../run/run.js';
import { type Access, PARTS, Part, type Slot } from './access.js';
import { Collector } from './collector.js';
import { attributeKey, entityKeys, identKeys, originOf, valueKeys } from './keys.js';
import { looser, type UsableLimit } from './limits.js';
import { find, type Keys } from './lookups.js';
import { scan, scanRange } from './scans.js';

const givenValues = (slot: Slot, input: Relation): Column =>
  slot.role === 'constant' ? repeat(slot.value, input.size) : columnOf(input, slot.name);

/** The transaction and `added` are in no index's prefix. Where they are given, they are matched under these names. */
const GIVEN_TIME = { [Part.Tx]: '#tx', [Part.Added]: '#added' } as Record<Part, string>;

function collectorFor(
  slots: readonly Slot[],
  wanted: ReadonlySet<string>,
  inputSize: number,
  execution: ExecutionContext,
): Collector {
  const [names, parts]: [string[], Part[]] = [[], []];
  for (const part of PARTS) {
    const slot = slots[part];
    const isNeeded =
      slot.role === 'free'
        ? wanted.has(slot.name) ||
          slots.some((other) => other !== slot && other.role === 'free' && other.name === slot.name)
        : part >= Part.Tx;
    if (!isNeeded) continue;
    names.push(slot.role === 'free' ? slot.name : GIVEN_TIME[part]);
    parts.push(part);
  }
  return new Collector(names, parts, inputSize, execution);
}

/** The key that lets each row's value of the limit pass. */
function loosestOf({ term, keyFor }: UsableLimit, input: Relation, sign: number): Value {
  const values = valuesOf(term, input);
  let loosest = keyFor(values[0]);
  for (let row = 1; row < values.length; row++)
    if (values[row] !== values[row - 1]) loosest = looser(loosest, keyFor(values[row]), sign);
  return loosest;
}

/** The tightest of the limits that hold for every row. `sign` is 1 for an upper limit. */
function limitOf(limits: readonly UsableLimit[], input: Relation, sign: number): Value | undefined {
  const keys = limits
    .filter(({ term }) => term.kind !== 'variable' || input.columns.has(term.name))
    .map((limit) => loosestOf(limit, input, sign));
  return keys.length > 0 ? keys.reduce((x, y) => looser(x, y, -sign)) : undefined;
}

/** The part of AVET that the pattern's bounds leave, for any of the rows. */
export function rangeWithin({ attribute, bounds }: Access, input: Relation): Range {
  const { id: a } = attribute as Attribute;
  const [from, to] = [limitOf(bounds?.low ?? [], input, -1), limitOf(bounds?.high ?? [], input, 1)];
  return between(keyOf(from === undefined ? 1 : 2, { a, v: from }), keyOf(to === undefined ? 1 : 2, { a, v: to }));
}

/** The attributes to read, each with the input rows that ask for it. A value means something only under an attribute. */
function byAttribute(
  db: Snapshot,
  { slots, attribute }: Access,
  input: Relation,
): Iterable<[Attribute | undefined, number[]?]> {
  const [, a, v] = slots;
  if (a.role !== 'bound')
    return attribute || v.role === 'free' ? [[attribute]] : db.schema.attributes().map((each) => [each]);
  const groups = new Map<Attribute, number[]>();
  columnOf(input, a.name).forEach((value, row) => {
    const found = attributeKey(db, value, a.origin);
    if (found && !groups.get(found)?.push(row)) groups.set(found, [row]);
  });
  return groups;
}

async function withGivenTime(
  db: Snapshot,
  slots: readonly Slot[],
  input: Relation,
  execution: ExecutionContext,
): Promise<Relation> {
  const [, , , tx, added] = slots;
  const columns = new Map(input.columns);
  if (tx.role !== 'free')
    columns.set(GIVEN_TIME[Part.Tx], await entityKeys(db, givenValues(tx, input), originOf(tx), execution));
  if (added.role !== 'free') columns.set(GIVEN_TIME[Part.Added], givenValues(added, input));
  return { size: input.size, columns };
}

/** Nothing before the earliest of the transactions can match, so it need not be collected. */
function narrowedTo(db: Snapshot, transactions: Column | undefined): Snapshot {
  if (!transactions) return db;
  const earliest = (transactions as number[]).reduce(
    (x, y) => (y >= FIRST_TX_ID && y < x ? y : x),
    txId(db.basis.t + 1),
  );
  return db.viewedAs({ since: Math.max(db.time.since, toT(earliest) - 1) });
}

export async function matchDatoms(
  access: Access,
  input: Relation,
  wanted: ReadonlySet<string>,
  run: Run,
): Promise<Matches> {
  const { execution } = run;
  const { slots, bounds } = access;
  const [e, a, v, tx, added] = slots;
  const whole = run.sources.get(access.source) as Snapshot;
  const target =
    tx.role === 'free' && added.role === 'free' ? input : await withGivenTime(whole, slots, input, execution);
  const db = narrowedTo(whole, target.columns.get(GIVEN_TIME[Part.Tx]));
  // Without a variable to look up, the datoms are the same for every row, and are read once.
  const keyed = e.role === 'bound' || a.role === 'bound' || v.role === 'bound' ? input : UNIT;
  const out = collectorFor(slots, wanted, keyed.size, execution);
  const entities =
    e.role === 'free' ? undefined : await entityKeys(whole, givenValues(e, keyed), originOf(e), execution);

  for (const [attribute, rows] of byAttribute(whole, access, keyed)) {
    let values: Column | undefined;
    if (attribute && v.role !== 'free') {
      const given = rows ? pick(givenValues(v, keyed), rows) : givenValues(v, keyed);
      // Under an attribute that the query did not choose, a value that does not suit it is no mistake.
      const origin = access.attribute ? originOf(v) : Math.min(originOf(v), Origin.Computed);
      const entitiesOf = v.role === 'bound' && access.attribute?.type === 'keyword' ? v.entitiesOf : undefined;
      values = await (entitiesOf
        ? identKeys(run.sources.get(entitiesOf) as Snapshot, given, origin, execution)
        : valueKeys(whole, attribute, given, origin, execution));
    }
    const keys: Keys = {
      rows,
      size: rows?.length ?? keyed.size,
      a: attribute?.id,
      e: entities && rows ? pick(entities, rows) : entities,
      v: values,
    };
    if (keys.e || keys.v) await find(db, keys, out, execution);
    else if (bounds) await scanRange(db, rangeWithin(access, input), keys, out, execution);
    else await scan(db, attribute ? 'aevt' : 'eavt', prefix(attribute ? 1 : 0, { a: keys.a }), keys, out, execution);
  }
  const found = out.finish();
  return keyed === input ? unify(target, found.rows, found) : join(target, found, execution);
}
