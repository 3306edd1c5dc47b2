// Comparison, logic, tests of type, and instants.
import {
  BigDec,
  compareByValue,
  equalByValue,
  isNumeric,
  Keyword,
  Sym,
  toT,
  txId,
  Uri,
  Uuid,
  type Value,
} from '@varve/model';
import { instant, integer, isCollection, isMap, isTruthy } from './arguments.js';
import {
  ANY_NUMBER,
  type BuiltIn,
  binary,
  type CallSteps,
  type Library,
  leftAssociative,
  stepwise,
  takes,
  unary,
} from './built-in.js';
import { distinctInSteps } from './ordering.js';

/** Whether each argument stands so to the next, or with `ifAll` false, whether some argument does not. */
function chained(holds: (x: Value, y: Value) => boolean, ifAll = true): BuiltIn {
  function* byPairs(args: Value[]): CallSteps {
    for (let i = 1; i < args.length; i++) {
      if (!holds(args[i - 1], args[i])) return !ifAll;
      yield;
    }
    return ifAll;
  }
  const atOnce = takes(1, ANY_NUMBER, (...args) => {
    for (let i = 1; i < args.length; i++) if (!holds(args[i - 1], args[i])) return !ifAll;
    return ifAll;
  });
  return { ...atOnce, inSteps: (args) => (args.length > 2 ? byPairs(args) : undefined) };
}

const extreme = (sign: number): BuiltIn =>
  leftAssociative(takes(1, ANY_NUMBER, (...args) => args.reduce((x, y) => (sign * compareByValue(y, x) < 0 ? y : x))));

const equal = chained(equalByValue);
const unequal = chained(equalByValue, false);
const compare = binary((x, y) => Math.sign(compareByValue(x, y)));
const identity = unary((x) => x);
const milliseconds = unary((x) => instant(x).getTime());

const isInteger = (x: Value): x is number | bigint => Number.isSafeInteger(x) || typeof x === 'bigint';
const isA = (type: abstract new (...args: never[]) => unknown): BuiltIn => unary((x) => x instanceof type);

/** `java.util.Date`'s getters, which here always use UTC. */
const datePart = (part: (date: Date) => number): BuiltIn => unary((x) => part(instant(x)));

export const CORE: Library = {
  '=': equal,
  '==': equal,
  '!=': unequal,
  'not=': unequal,
  '<': chained((x, y) => compareByValue(x, y) < 0),
  '<=': chained((x, y) => compareByValue(x, y) <= 0),
  '>': chained((x, y) => compareByValue(x, y) > 0),
  '>=': chained((x, y) => compareByValue(x, y) >= 0),
  compare,
  min: extreme(1),
  max: extreme(-1),
  'distinct?': stepwise(1, ANY_NUMBER, function* (args) {
    return (yield* distinctInSteps(args)).length === args.length;
  }),

  identity,
  ground: identity,
  not: unary((x) => !isTruthy(x)),
  boolean: unary(isTruthy),
  and: takes(1, ANY_NUMBER, (...args) => args.reduce((x, y) => (isTruthy(x) ? y : x))),
  or: takes(1, ANY_NUMBER, (...args) => args.reduce((x, y) => (isTruthy(x) ? x : y))),
  if: takes(2, 3, (test, then, otherwise = null) => (isTruthy(test) ? then : otherwise)),

  'nil?': unary((x) => x === null),
  'some?': unary((x) => x !== null),
  'true?': unary((x) => x === true),
  'false?': unary((x) => x === false),
  'boolean?': unary((x) => typeof x === 'boolean'),
  'string?': unary((x) => typeof x === 'string'),
  'number?': unary(isNumeric),
  'integer?': unary(isInteger),
  'int?': unary(isInteger),
  'pos-int?': unary((x) => isInteger(x) && x > 0),
  'neg-int?': unary((x) => isInteger(x) && x < 0),
  'nat-int?': unary((x) => isInteger(x) && x >= 0),
  'decimal?': isA(BigDec),
  'keyword?': isA(Keyword),
  'symbol?': isA(Sym),
  'ident?': unary((x) => x instanceof Keyword || x instanceof Sym),
  'uuid?': isA(Uuid),
  'uri?': isA(Uri),
  'inst?': isA(Date),
  'bytes?': isA(Uint8Array),
  'set?': isA(Set),
  'vector?': isA(Array),
  'map?': unary(isMap),
  'coll?': unary(isCollection),

  '.equals': binary(equalByValue),
  'java.util.Arrays/equals': binary(equalByValue),
  '.compareTo': compare,
  'inst-ms': milliseconds,
  '.getTime': milliseconds,
  '.before': binary((x, y) => instant(x) < instant(y)),
  '.after': binary((x, y) => instant(x) > instant(y)),
  '.getYear': datePart((date) => date.getUTCFullYear() - 1900),
  '.getMonth': datePart((date) => date.getUTCMonth()),
  '.getDate': datePart((date) => date.getUTCDate()),
  '.getDay': datePart((date) => date.getUTCDay()),
  '.getHours': datePart((date) => date.getUTCHours()),
  '.getMinutes': datePart((date) => date.getUTCMinutes()),
  '.getSeconds': datePart((date) => date.getUTCSeconds()),
  'datomic.api/tx->t': unary((tx) => toT(integer(tx))),
  'datomic.api/t->tx': unary((t) => txId(toT(integer(t)))),
};
