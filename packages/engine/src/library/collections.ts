import { isPlainObject, Keyword, setKey, type Value, type ValueMap } from '@varve/model';
import {
  checkResultSize,
  countOf,
  expected,
  indexed,
  integer,
  isIndexed,
  isMap,
  items,
  partsOfDatom,
} from './arguments.js';
import {
  ANY_NUMBER,
  amplifying,
  type BuiltIn,
  binary,
  type CallSteps,
  type Library,
  reserving,
  stepwise,
  takes,
  unary,
} from './built-in.js';
import { findKey, lacksSortedKeys, sortKeys } from './keys.js';
import { bytesToList, ENTRY_BYTES, SLOT_BYTES } from './memory.js';
import { distinctInSteps, firstOfEach, sortedInSteps } from './ordering.js';

type Entry = readonly Value[];

/** Few, since V8 hashes a long string by its length alone, and adding one may then compare it with all the others. */
const ADDED_IN_A_STEP = 16;

const entriesOf = (map: Value): readonly Entry[] => {
  if (map !== null && !isMap(map)) throw expected('a map', map);
  return items(map) as Value[][];
};

/** What a collection holds under a key: a set's member, a map's value, or the item at an index. */
function lookUp(collection: Value, key: Value): Value | undefined {
  if (collection instanceof Set || collection instanceof Map) {
    const own = findKey(collection, key);
    return own === undefined || collection instanceof Set ? own : collection.get(own);
  }
  if (Array.isArray(collection) || typeof collection === 'string')
    return typeof key === 'number' ? collection[key] : undefined;
  // An object's keys are keywords to EDN and strings to JS, so either finds them.
  const name = key instanceof Keyword ? key.text : key;
  return isPlainObject(collection) && typeof name === 'string' && Object.hasOwn(collection, name)
    ? (collection[name] as Value)
    : undefined;
}

function lookUpPath(root: Value, path: ArrayLike<Value>, absent: Value): Value {
  let at: Value | undefined = root;
  for (let i = 0; i < path.length && at !== undefined; i++) at = lookUp(at, path[i]);
  return at === undefined ? absent : at;
}

/** For a function of a collection and a key or a path. The keys that it will search are sorted first, in steps. */
function searching(isPath: boolean, builtIn: BuiltIn): BuiltIn {
  function* sortFirst(args: Value[]): CallSteps {
    const path = isPath ? indexed(args[1]) : [args[1]];
    let at: Value | undefined = args[0];
    for (let i = 0; i < path.length && at !== undefined; i++) {
      if (lacksSortedKeys(at, path[i])) yield* sortKeys(at);
      at = lookUp(at, path[i]);
    }
    return builtIn.call(...args);
  }
  return { ...builtIn, inSteps: (args) => (isPath || lacksSortedKeys(args[0], args[1]) ? sortFirst(args) : undefined) };
}

function* addEach<T>(members: readonly T[], add: (member: T) => unknown): CallSteps<void> {
  if (members.length > ADDED_IN_A_STEP) yield members.length * ENTRY_BYTES;
  for (let i = 0; i < members.length; i++) {
    add(members[i]);
    if ((i + 1) % ADDED_IN_A_STEP === 0) yield;
  }
}

function* toSet(members: readonly Value[]): CallSteps {
  const set = new Set<Value>();
  yield* addEach(yield* distinctInSteps(members), (member) => set.add(member));
  return set;
}

/** Of entries with equal keys the last stands. As in EDN, a map whose keys are all keywords is a plain object. */
function* toMap(entries: readonly Entry[]): CallSteps {
  const kept = (yield* firstOfEach(entries.toReversed(), ([key]) => key)).reverse();
  if (kept.every(([key]) => key instanceof Keyword)) {
    const object: ValueMap = {};
    yield* addEach(kept, ([key, value]) => setKey(object, (key as Keyword).text, value));
    return object;
  }
  const map = new Map<Value, Value>();
  yield* addEach(kept, ([key, value]) => map.set(key, value));
  return map;
}

/** @param members Each is an entry, or a map of them. */
function* merge(map: Value, members: readonly Value[]): CallSteps {
  const entries: Entry[] = [];
  for (const member of [map, ...members]) {
    const isEntry = Array.isArray(member) && member.length === 2 && member !== map;
    yield isMap(member) ? bytesToList(member) : SLOT_BYTES;
    for (const entry of isEntry ? [member] : entriesOf(member)) entries.push(entry);
  }
  return yield* toMap(entries);
}

function* concatenate(collections: Value[]): CallSteps<Value[]> {
  let length = 0;
  for (const collection of collections) {
    length += countOf(collection);
    checkResultSize(length);
  }
  yield length * SLOT_BYTES;
  const parts: (readonly Value[])[] = [];
  for (const collection of collections) {
    if (!Array.isArray(collection)) yield bytesToList(collection);
    parts.push(items(collection));
  }
  return ([] as Value[]).concat(...parts);
}

function* into(collection: Value, members: Value): CallSteps {
  if (isMap(collection)) return yield* merge(collection, yield* listed(members));
  const all = yield* concatenate([collection, members]);
  return collection instanceof Set ? yield* toSet(all) : all;
}

function* listed(collection: Value): CallSteps<readonly Value[]> {
  if (!Array.isArray(collection)) yield bytesToList(collection);
  return items(collection);
}

function* range(args: Value[]): CallSteps {
  const [start, end, step = 1] = (args.length === 1 ? [0, ...args] : args).map(integer);
  const length = Math.max(0, Math.ceil((end - start) / step)) || 0;
  checkResultSize(length);
  yield length * SLOT_BYTES;
  const numbers = new Array<Value>(length);
  for (let i = 0; i < length; i++) numbers[i] = start + i * step;
  return numbers;
}

function pairs(args: Value[]): [Value, Value][] {
  if (args.length % 2 !== 0) throw expected('a value for each key', args);
  return args.flatMap((key, i): [Value, Value][] => (i % 2 === 0 ? [[key, args[i + 1]]] : []));
}

/** For a function that makes a list of the items of its argument at `position`. */
const copying = (position: number, builtIn: BuiltIn): BuiltIn =>
  reserving((args) => bytesToList(args[position]), builtIn);
/** For one that reads a few of its first argument's items, by index where it can. */
const picking = (builtIn: BuiltIn): BuiltIn =>
  reserving(([from]) => (isIndexed(from) ? 0 : bytesToList(from)), builtIn);
/** For one that copies part of a vector, which takes no more memory than the vector has been charged for. */
const slicing = (position: number, builtIn: BuiltIn): BuiltIn =>
  reserving((args) => (Array.isArray(args[position]) ? 0 : bytesToList(args[position])), builtIn);

const ofItems = (fn: (members: readonly Value[]) => Value): BuiltIn =>
  copying(
    0,
    unary((value) => fn(items(value))),
  );
const ofIndexed = (fn: (members: ArrayLike<Value>) => Value): BuiltIn => picking(unary((value) => fn(indexed(value))));
const ofItemsInSteps = (fn: (members: readonly Value[]) => CallSteps): BuiltIn =>
  stepwise(1, 1, function* ([value]) {
    return yield* fn(yield* listed(value));
  });
const vector = takes(0, ANY_NUMBER, (...members) => members);

export const COLLECTIONS: Library = {
  tuple: takes(1, ANY_NUMBER, (...slots) => slots),
  untuple: unary((tuple) => tuple),
  vector,
  list: vector,
  'hash-set': stepwise(0, ANY_NUMBER, toSet),
  'hash-map': stepwise(0, ANY_NUMBER, (args) => toMap(pairs(args))),
  vec: ofItems((members) => [...members]),
  set: ofItemsInSteps(toSet),
  seq: ofItems((members) => (members.length > 0 ? [...members] : null)),
  range: amplifying(stepwise(1, 3, range)),
  count: unary(countOf),
  'empty?': unary((value) => countOf(value) === 0),
  'not-empty': unary((value) => (countOf(value) === 0 ? null : value)),
  'contains?': searching(
    false,
    binary((collection, key) => lookUp(collection, key) !== undefined),
  ),
  get: searching(
    false,
    takes(2, 3, (collection, key, absent = null) => lookUpPath(collection, [key], absent)),
  ),
  'get-in': searching(
    true,
    takes(2, 3, (root, path, absent = null) => lookUpPath(root, indexed(path), absent)),
  ),
  nth: picking(
    takes(2, 3, (collection, index, absent) => {
      const item = (partsOfDatom(collection) ?? indexed(collection))[integer(index)];
      if (item === undefined && absent === undefined)
        throw expected(`a collection that has the index ${index}`, collection);
      return item === undefined ? absent : item;
    }),
  ),
  first: ofIndexed((members) => members[0] ?? null),
  ffirst: ofIndexed((members) => indexed(members[0] ?? null)[0] ?? null),
  second: ofIndexed((members) => members[1] ?? null),
  last: ofIndexed((members) => members[members.length - 1] ?? null),
  rest: ofItems((members) => members.slice(1)),
  butlast: ofItems((members) => (members.length > 1 ? members.slice(0, -1) : null)),
  reverse: ofItems((members) => members.toReversed()),
  sort: ofItemsInSteps(sortedInSteps),
  distinct: ofItemsInSteps(distinctInSteps),
  take: slicing(
    1,
    binary((count, collection) => items(collection).slice(0, Math.max(0, integer(count)))),
  ),
  drop: slicing(
    1,
    binary((count, collection) => items(collection).slice(Math.max(0, integer(count)))),
  ),
  subvec: slicing(
    0,
    takes(2, 3, (collection, start, end = countOf(collection)) => {
      const [from, to] = [integer(start), integer(end)];
      if (from >= 0 && from <= to && to <= countOf(collection)) return items(collection).slice(from, to);
      throw expected(`a vector that has the range ${from} to ${to}`, collection);
    }),
  ),
  concat: stepwise(0, ANY_NUMBER, concatenate),
  cons: stepwise(2, 2, ([head, tail]) => concatenate([[head], tail])),
  conj: stepwise(1, ANY_NUMBER, ([collection, ...members]) => into(collection, members)),
  into: stepwise(2, 2, ([collection, members]) => into(collection, members)),
  assoc: stepwise(3, ANY_NUMBER, ([map, ...args]) => merge(map, pairs(args))),
  keys: copying(
    0,
    unary((map) => entriesOf(map).map(([key]) => key)),
  ),
  vals: copying(
    0,
    unary((map) => entriesOf(map).map(([, value]) => value)),
  ),
};
