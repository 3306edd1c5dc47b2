// A data pattern as one of the nested loops: a lookup or a range, under a constant attribute.
import { compareByValue, Keyword, type Value } from '@varve/model';
import { NO_ENTITY } from '../../db/entities.js';
import type { Snapshot } from '../../db/snapshot.js';
import { Fetcher } from '../../index/fetcher.js';
import { type Bound, between, bound, type Range } from '../../index/order.js';
import { Scan } from '../../index/scan.js';
import type { Attribute } from '../../schema/attribute.js';
import { coerceForSearch } from '../../schema/coerce.js';
import type { Term } from '../parse/ast.js';
import { Origin, type Step } from '../plan/plan.js';
import type { Layout, Loop, Walk } from '../run/loops.js';
import type { Access, Slot } from './access.js';
import { isOwnKey, originOf } from './keys.js';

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

/** Sets the range to read for a row. False to give up. */
type Aim = (walk: Walk) => boolean;

function aimAtKey({ source, slots: [e, , v] }: Access, attribute: Attribute, key: Bound, layout: Layout): Aim {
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
function aimAtLimit(terms: readonly Term[], sign: number, key: Bound, { before }: Step, layout: Layout): Aim {
  const limits = terms.flatMap((term): ((walk: Walk) => Value)[] => {
    if (term.kind !== 'variable' || !before.has(term.name)) return term.kind === 'constant' ? [() => term.value] : [];
    const place = layout.placeOf(term.name);
    return [({ row }) => row[place]];
  });
  key.length = limits.length > 0 ? 2 : 1;
  return (walk) => {
    for (let i = 0; i < limits.length; i++) {
      const limit = limits[i](walk);
      // It may have to be read as another type.
      if (typeof limit === 'string') return false;
      if (i === 0 || sign * compareByValue(limit, key.v) < 0) key.v = limit;
    }
    return true;
  };
}

function rangeOf(access: Access, attribute: Attribute, step: Step, layout: Layout): [Range, Aim] {
  const [low, high] = [bound(1, { a: attribute.id }), bound(1, { a: attribute.id })];
  if (!access.bounds) return [between(low, low), aimAtKey(access, attribute, low, layout)];
  const aimLow = aimAtLimit(access.bounds.low, -1, low, step, layout);
  const aimHigh = aimAtLimit(access.bounds.high, 1, high, step, layout);
  return [between(low, high), (walk) => aimLow(walk) && aimHigh(walk)];
}

export function patternLoop(access: Access, step: Step, layout: Layout, next: Loop): Loop | undefined {
  const { source, attribute, slots } = access;
  const [e, , v, ...time] = slots;
  const free = slots.flatMap((slot) => (slot.role === 'free' ? slot.name : []));
  const isTimeIgnored = time.every((slot) => slot.role === 'free' && !step.wanted.has(slot.name));
  if (!attribute || step.method.operator === 'scan' || !isTimeIgnored || new Set(free).size < free.length)
    return undefined;

  const [range, aim] = rangeOf(access, attribute, step, layout);
  const [entityPlace, valuePlace] = [e, v].map((slot) =>
    slot.role === 'free' && step.wanted.has(slot.name) ? layout.placeOf(slot.name) : -1,
  );
  const isOneEnough = !step.extends || step.method.yields === 'one';
  const index = e.role === 'free' ? 'avet' : 'aevt';
  const reader = layout.newScan();

  return (walk) => {
    if (!aim(walk)) return false;
    let scan = walk.scans[reader];
    if (!scan) {
      const view = (walk.run.sources.get(source) as Snapshot).index(index, attribute.id);
      scan = new Scan(view, new Fetcher(view.segments));
      walk.scans[reader] = scan;
    }
    for (scan.open(range); scan.next(); ) {
      const { block, from, to } = scan;
      walk.datomsLeft -= isOneEnough || from === to ? 1 : to - from;
      if (walk.datomsLeft < 0) return false;
      for (let at = from; at < to; at++) {
        if (entityPlace >= 0) walk.row[entityPlace] = block.e[at];
        if (valuePlace >= 0) walk.row[valuePlace] = block.valueAt(at);
        if (isOneEnough) return next(walk);
        if (!next(walk)) return false;
      }
    }
    return !scan.isBlocked;
  };
}
