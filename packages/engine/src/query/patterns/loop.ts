// A data pattern as one of the nested loops: a lookup or a range, under a constant attribute.
import { compareByValue, Keyword, type Value } from '@varve/model';
import { between, type Key, keyOf } from '../../index/order.js';
import { Fetcher } from '../../index/read/fetcher.js';
import { MergeIterator } from '../../index/read/merge-iterator.js';
import { Finder } from '../../index/read/point-lookup.js';
import type { Attribute } from '../../schema/attribute.js';
import { coerceForSearch } from '../../schema/coerce.js';
import type { Block } from '../../segment/block.js';
import { NO_ENTITY } from '../../snapshot/entities.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { Origin, type Step } from '../plan/plan.js';
import { type Layout, type Loop, MOST_DATOMS, type Walk } from '../run/loops.js';
import { type Access, Part, type Slot } from './access.js';
import { isOwnKey, originOf } from './keys.js';
import type { UsableLimit } from './limits.js';

/** Undefined for what only `keys.ts` can resolve, or say what is wrong with. */
type KeyOf = (walk: Walk) => Value | undefined;

function givenIn(slot: Slot, layout: Layout): (walk: Walk) => Value {
  if (slot.role === 'constant') return () => slot.value;
  const place = layout.placeOf(slot.name);
  return ({ row }) => row[place];
}

function entityKey(slot: Slot, source: string, layout: Layout): KeyOf {
  const given = givenIn(slot, layout);
  const mayBeIdent = originOf(slot) !== Origin.Datom;
  return (walk) => {
    const value = given(walk);
    if (Number.isSafeInteger(value)) return value;
    if (!mayBeIdent || !(value instanceof Keyword)) return undefined;
    return (walk.run.sources.get(source) as Snapshot).schema.idOf(value) ?? NO_ENTITY;
  };
}

function valueKey(slot: Slot, attribute: Attribute, source: string, layout: Layout): KeyOf {
  const { type } = attribute;
  if (type === 'ref') return entityKey(slot, source, layout);
  const given = givenIn(slot, layout);
  if (type === 'tuple' || (type === 'keyword' && slot.role === 'bound' && slot.entitiesOf)) return () => undefined;
  if (isOwnKey(attribute, originOf(slot))) return given;
  return (walk) => coerceForSearch(type, given(walk));
}

/** Sets the key to read for a row. False to give up. */
type Aim = (walk: Walk) => boolean;

function aimAtKey({ source, slots: [e, , v] }: Access, attribute: Attribute, key: Key, layout: Layout): Aim {
  const entityIn = e.role === 'free' ? undefined : entityKey(e, source, layout);
  const valueIn = v.role === 'free' ? undefined : valueKey(v, attribute, source, layout);
  key.length = entityIn && valueIn ? 3 : 2;
  return (walk) => {
    const entity = entityIn ? entityIn(walk) : 0;
    const value = valueIn ? valueIn(walk) : null;
    if (entity === undefined || value === undefined) return false;
    key.e = entity as number;
    key.v = value;
    return true;
  };
}

/** Takes the tightest of one side's limits. `sign` is 1 for the upper side. */
function aimAtLimit(
  side: readonly UsableLimit[],
  sign: number,
  key: Key,
  { before }: Step,
  layout: Layout,
): (walk: Walk) => void {
  const limits = side.flatMap(({ term, keyFor }): ((walk: Walk) => Value)[] => {
    if (term.kind === 'constant') return [() => keyFor(term.value)];
    if (term.kind !== 'variable' || !before.has(term.name)) return [];
    const place = layout.placeOf(term.name);
    return [({ row }) => keyFor(row[place])];
  });
  key.length = limits.length > 0 ? 2 : 1;
  return (walk) => {
    for (let i = 0; i < limits.length; i++) {
      const limit = limits[i](walk);
      if (i === 0 || sign * compareByValue(limit, key.v) < 0) key.v = limit;
    }
  };
}

/** Passes a datom on to the next loop. False to give up. */
type Pass = (walk: Walk, block: Block, at: number) => boolean;

const isOneEnough = (step: Step): boolean => !step.extends || step.method.yields === 'one';

function lookupLoop(access: Access, attribute: Attribute, step: Step, layout: Layout, pass: Pass): Loop {
  const { source } = access;
  const { id } = attribute;
  const key = keyOf(2, { a: id });
  const aim = aimAtKey(access, attribute, key, layout);
  const index = access.slots[Part.E].role === 'free' ? 'avet' : 'aevt';
  const most = isOneEnough(step) ? 1 : MOST_DATOMS + 1;
  const place = layout.newFinder();
  return (walk) => {
    if (!aim(walk) || --walk.datomsLeft < 0) return false;
    walk.finders[place] ??= Finder.of((walk.run.sources.get(source) as Snapshot).index(index, id), id);
    const finder = walk.finders[place];
    if (!finder) return false;
    if (!finder.find(key, most) || (most > 1 && finder.size > walk.datomsLeft)) return false;
    for (let i = 0; i < finder.size && i < most; i++)
      if (!pass(walk, finder.blocks[i], finder.positions[i])) return false;
    return true;
  };
}

function rangeLoop({ source, bounds }: Access, { id }: Attribute, step: Step, layout: Layout, pass: Pass): Loop {
  const range = between(keyOf(1, { a: id }), keyOf(1, { a: id }));
  const aimLow = aimAtLimit(bounds?.low ?? [], -1, range.low, step, layout);
  const aimHigh = aimAtLimit(bounds?.high ?? [], 1, range.high, step, layout);
  const isOne = isOneEnough(step);
  return (walk) => {
    aimLow(walk);
    aimHigh(walk);
    const view = (walk.run.sources.get(source) as Snapshot).index('avet', id);
    const scan = new MergeIterator(view, new Fetcher(view.segments));
    for (scan.open(range); scan.next(); ) {
      const { block, from, to } = scan;
      if (isOne && from < to) return pass(walk, block, from);
      if (to - from > --walk.datomsLeft) return false;
      for (let at = from; at < to; at++) if (!pass(walk, block, at)) return false;
    }
    return !scan.isBlocked;
  };
}

export function patternLoop(access: Access, step: Step, layout: Layout, next: Loop): Loop | undefined {
  const { attribute, slots } = access;
  const [e, , v, ...time] = slots;
  const free = slots.flatMap((slot) => (slot.role === 'free' ? slot.name : []));
  const isTimeIgnored = time.every((slot) => slot.role === 'free' && !step.wanted.has(slot.name));
  if (!attribute || step.method.operator === 'scan' || !isTimeIgnored || new Set(free).size < free.length)
    return undefined;

  const [entityPlace, valuePlace] = [e, v].map((slot) =>
    slot.role === 'free' && step.wanted.has(slot.name) ? layout.placeOf(slot.name) : -1,
  );
  const pass: Pass = (walk, block, at) => {
    if (entityPlace >= 0) walk.row[entityPlace] = block.e[at];
    if (valuePlace >= 0) walk.row[valuePlace] = block.valueAt(at);
    return --walk.datomsLeft >= 0 && next(walk);
  };
  return (access.bounds ? rangeLoop : lookupLoop)(access, attribute, step, layout, pass);
}
