// The oracle: Datalog by nested loops over a list of datoms. It shares no code with the engine.
// Clauses run in the order given, and rules are iterated from nothing until they stop growing.
import { BigDec, Double, Keyword, printEdn, Sym, Uri, Uuid } from '@varve/model';
import { filtered } from './filters.js';
import { ARITHMETIC, average, isDouble, total } from './naive-numbers.js';

const isVariable = (term) => term instanceof Sym && term.text.startsWith('?');
const isBlank = (term) => term instanceof Sym && term.text === '_';

/** The documented order of the types. */
const KINDS = [
  (value) => value === null,
  (value) => typeof value === 'boolean',
  (value) =>
    typeof value === 'number' || typeof value === 'bigint' || value instanceof BigDec || value instanceof Double,
  (value) => value instanceof Date,
  (value) => typeof value === 'string',
  ...[Keyword, Sym, Uuid, Uri, Uint8Array, Array].map((type) => (value) => value instanceof type),
];
const kindOf = (value) => KINDS.findIndex((isOfKind) => isOfKind(value));
const NUMBER = kindOf(0);
const isSequence = (value) => Array.isArray(value) || value instanceof Uint8Array;
/** Every decimal of the domains has a double of its own, and every name has one namespace. */
const primitiveOf = (value) =>
  typeof value === 'object' ? (value?.text ?? Number(value instanceof BigDec ? `${value}` : value)) : value;

/** NaN comes last. */
const comparePrimitives = (x, y) => (x < y ? -1 : x > y ? 1 : Number(Number.isNaN(x)) - Number(Number.isNaN(y)));

/** The order of values in a query, where numbers compare by value. */
export function compare(x, y) {
  if (x === y) return 0;
  if (typeof x === 'number' && typeof y === 'number') return comparePrimitives(x, y);
  if (kindOf(x) !== kindOf(y)) return kindOf(x) - kindOf(y);
  if (!isSequence(x)) return comparePrimitives(primitiveOf(x), primitiveOf(y));
  const at = x.findIndex((item, i) => i < y.length && compare(item, y[i]) !== 0);
  return at < 0 ? x.length - y.length : compare(x[at], y[at]);
}

const same = (x, y) => compare(x, y) === 0;
/** The same for values, or rows, that are equal in a query. */
export function keyOf(value) {
  if (typeof value === 'number')
    return `${Math.abs(value) > 2 ** 53 && Number.isFinite(value) ? BigInt(value) : value}`;
  if (isSequence(value)) return `${kindOf(value)}[${[...value].map(keyOf).join()}]`;
  return kindOf(value) === NUMBER ? `${primitiveOf(value)}` : `${kindOf(value)}(${primitiveOf(value)})`;
}

/** Tells 1.1M from 1.10M, as a transaction does. */
export const exactKeyOf = (value) => (typeof value === 'number' ? value : printEdn(value));
const distinctBy = (items, key) => [...new Map(items.map((item) => [key(item), item])).values()];
const distinct = (rows) => distinctBy(rows, keyOf);

function groupedBy(items, key) {
  const groups = new Map();
  for (const item of items) if (!groups.get(key(item))?.push(item)) groups.set(key(item), [item]);
  return groups;
}

/** Text, and then what it stands for beside a value of another type. */
export class Readings {
  readonly all;

  constructor(...all) {
    this.all = all;
  }

  beside(value) {
    return this.all.find((reading) => reading.constructor === value.constructor) ?? this.all[0];
  }
}

/** Clauses that share no variable multiply their rows, which plain loops cannot afford. */
export class TooManyRows extends Error {}
const MOST_ROWS = 3000;

const facts = new WeakMap();

function factOf(datom) {
  if (!facts.has(datom)) facts.set(datom, `${datom.e} ${datom.a} ${exactKeyOf(datom.v)}`);
  return facts.get(datom);
}

/** What a view of time and its filters show, from every datom in order of transaction. */
export function visible(log, { asOf = Infinity, since = -Infinity, history = false, filters = [] }) {
  const known = log.filter(({ t }) => t <= asOf);
  const lastWords = new Set(history ? [] : distinctBy(known, factOf));
  const shown = known.filter((datom) => datom.t > since && (history || (datom.added && lastWords.has(datom))));
  return filters.length === 0 ? shown : filtered(shown, filters, visible(log, { asOf }));
}

function unify(binding, terms, values, resolve = (value, _position) => value) {
  let extended = binding;
  for (let i = 0; i < terms.length; i++) {
    const term = terms[i];
    if (isBlank(term)) continue;
    if (isVariable(term) && !(term.text in extended)) extended = { ...extended, [term.text]: values[i] };
    else if (!same(resolve(isVariable(term) ? extended[term.text] : term, i), values[i])) return [];
  }
  return [extended];
}

/** Whether each argument stands so to the next. */
function chained(holds) {
  return (...given) => {
    const args = given.map((arg) => (arg instanceof Readings ? arg.beside(given.find((other) => other !== arg)) : arg));
    return args.slice(1).every((arg, i) => holds(compare(args[i], arg)));
  };
}

const equal = chained((order) => order === 0);

const FUNCTIONS = {
  '<': chained((order) => order < 0),
  '<=': chained((order) => order <= 0),
  '>': chained((order) => order > 0),
  '>=': chained((order) => order >= 0),
  '=': equal,
  '!=': (...args) => !equal(...args),
  'contains?': (set, value) => set.has(value),
  ...ARITHMETIC,
  'double?': isDouble,
  max: (x, y) => Math.max(x, y),
  ground: (x) => x,
  identity: (x) => x,
};

const only = (binding, variables) =>
  Object.fromEntries(variables.filter(({ text }) => text in binding).map(({ text }) => [text, binding[text]]));

export class Oracle {
  private readonly derived = new Map();
  private readonly groupings = new Map();
  private readonly subqueries = new Map();

  /** @param ids Each ident's entity. `refs` are the ids of the ref attributes, and `pairs` the second source. */
  constructor(
    private readonly datoms,
    private readonly ids,
    private readonly refs,
    private readonly pairs,
  ) {}

  /** Each stratum may negate only those before it. */
  derive(strata) {
    for (const rules of strata) {
      for (let isGrowing = true; isGrowing; ) {
        isGrowing = false;
        for (const [[name, ...head], ...body] of rules) {
          const known = this.derived.get(name) ?? [];
          const all = distinct([
            ...known,
            ...this.solve(body, {}).map((binding) => head.map(({ text }) => binding[text])),
          ]);
          isGrowing ||= all.length > known.length;
          this.derived.set(name, all);
        }
      }
    }
  }

  solve(clauses, start) {
    let bindings = [start];
    for (const clause of clauses) {
      const extended = [];
      let mayRepeat = false;
      for (const binding of bindings) {
        const found = this.extend(clause, binding);
        mayRepeat ||= found.length > 1;
        if (extended.push(...found) > MOST_ROWS) throw new TooManyRows();
      }
      const keyOfBinding = (binding) => `${Object.keys(binding)} ${keyOf(Object.values(binding))}`;
      bindings = mayRepeat ? distinctBy(extended, keyOfBinding) : extended;
    }
    return bindings;
  }

  /** The datoms of an attribute, or only those whose `e` or `v` is a number. */
  private datomsOf(name, part = 'a', number = this.ids.get(name)) {
    const key = `${name.text} ${part}`;
    if (!this.groupings.has(key)) {
      const own = this.datoms.filter(({ a }) => a === this.ids.get(name));
      this.groupings.set(
        key,
        groupedBy(own, (datom) => keyOf(datom[part])),
      );
    }
    return this.groupings.get(key).get(keyOf(number)) ?? [];
  }

  /** At least the datoms that match. */
  private candidates([e, a, v], binding) {
    if (!(a instanceof Keyword)) return this.datoms;
    const [entity, value] = [e, v].map((term) => (isVariable(term) ? binding[term.text] : term));
    if (typeof entity === 'number') return this.datomsOf(a, 'e', entity);
    return typeof value === 'number' ? this.datomsOf(a, 'v', value) : this.datomsOf(a);
  }

  private extend(clause, binding) {
    const [first, ...rest] = clause;
    if (Array.isArray(first)) return this.call(first, rest[0], binding);
    if (first?.text === '$pairs') return this.pairs.flatMap((pair) => unify(binding, rest, pair));
    if (!(first instanceof Sym) || isVariable(first) || isBlank(first)) {
      return this.candidates(clause, binding).flatMap(({ e, a, v, tx, added }) => {
        // A keyword that came from an unnamed attribute is only a keyword.
        const resolve = (value, i) =>
          value instanceof Keyword && clause[i].text !== '?v' && (i !== 2 || this.refs.has(a))
            ? (this.ids.get(value) ?? -1)
            : value;
        return unify(binding, clause, [e, a, v, tx, added], resolve);
      });
    }
    switch (first.text) {
      case 'and':
        return this.solve(rest, binding);
      case 'not':
        return this.solve(rest, binding).length > 0 ? [] : [binding];
      case 'not-join':
        return this.solve(rest.slice(1), only(binding, rest[0])).length > 0 ? [] : [binding];
      case 'or':
        return rest.flatMap((branch) => this.extend(branch, binding));
      case 'or-join':
        return rest
          .slice(1)
          .flatMap((branch) =>
            this.extend(branch, only(binding, rest[0])).map((inner) => ({ ...binding, ...only(inner, rest[0]) })),
          );
      default:
        return (this.derived.get(first) ?? []).flatMap((row) => unify(binding, rest, row));
    }
  }

  private call([{ text: name }, ...terms], output, binding) {
    if (name === 'q') {
      const [, x, y, , ...where] = terms[0];
      if (!this.subqueries.has(terms[0])) this.subqueries.set(terms[0], project(this.solve(where, {}), [x, y], []));
      return this.subqueries.get(terms[0]).flatMap((row) => unify(binding, output[0], row));
    }
    const args = terms.map((term) => (isVariable(term) ? binding[term.text] : term));
    const own = () => this.datomsOf(args[2]).filter(({ e }) => e === args[1]);
    if (name === 'missing?') return own().length === 0 ? [binding] : [];
    const result = name === 'get-else' ? (own()[0]?.v ?? args[3]) : FUNCTIONS[name](...args);
    if (!output) return result ? [binding] : [];
    return Array.isArray(output)
      ? result.flatMap((item) =>
          output.length === 1 ? unify(binding, output[0], item) : unify(binding, [output[0]], [item]),
        )
      : unify(binding, [output], [result]);
  }
}

const AGGREGATES = {
  count: (values) => values.length,
  'count-distinct': (values) => distinct(values).length,
  sum: total,
  avg: average,
  min: (values) => values.toSorted(compare)[0],
  max: (values) => values.toSorted(compare).at(-1),
};

export function project(bindings, find, kept) {
  const variables = find.map((element) => (Array.isArray(element) ? element[1] : element));
  const rows = distinct(bindings.map((binding) => [...variables, ...kept].map(({ text }) => binding[text]))).map(
    (row) => row.slice(0, find.length),
  );
  if (!find.some(Array.isArray)) return rows;
  const groupOf = (row) => keyOf(row.filter((_, i) => !Array.isArray(find[i])));
  return [...groupedBy(rows, groupOf).values()].map((group) => {
    return find.map((element, i) =>
      Array.isArray(element) ? AGGREGATES[element[0].text](group.map((row) => row[i])) : group[0][i],
    );
  });
}

/**
 * A page of a result: by the sort keys, and then by every column. A sort key that is not in `find` puts a row where the first
 * of its values would.
 * @param order Pairs of an element and 1, or -1 to descend.
 */
export function paged(bindings, { find, kept, order, offset, limit }) {
  const placeIn = (elements, element) => elements.findIndex((each) => printEdn(each) === printEdn(element));
  const columns = [...find, ...order.flatMap(([element]) => (placeIn(find, element) < 0 ? [element] : []))];
  const keys = order.map(([element, sign]) => [placeIn(columns, element), sign]);
  const rows = project(bindings, columns, kept)
    .sort((x, y) => keys.reduce((found, [c, sign]) => found || sign * compare(x[c], y[c]), 0) || compare(x, y))
    .map((row) => row.slice(0, find.length));
  return (columns.length > find.length ? distinct(rows) : rows).slice(offset, offset + limit);
}
