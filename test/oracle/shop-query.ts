// A random query about the shop: some conditions on an order, `?o`, and then a result that may be grouped, sorted and paged.
import { double, parseEdn, printEdn } from '@varve/model';
import { DOUBLES, dayOf, ORDERS, SAFE_LONGS, STATUSES, WIDE_LONGS } from './shop.js';
import { CONDITIONS, failingCall } from './shop-conditions.js';

/** The variables that a query may use, each with its pattern. */
const COLUMNS = {
  ...Object.fromEntries(
    ['code', 'status', 'qty', 'price', 'day', 'tags', 'serial', 'weight', 'follows'].map((name) => [
      name,
      ['o', `:o/${name}`],
    ]),
  ),
  c: ['o', ':o/customer'],
  tier: ['c', ':c/tier'],
  region: ['c', ':c/region'],
};

export const AGGREGATES = ['count', 'count-distinct', 'sum', 'avg', 'min', 'max'];

/** How many parts of each kind of clause come before the clauses within it. */
const HEAD_LENGTHS = { and: 1, not: 1, 'not-join': 2, 'or-join': 2 };

const parseAll = (texts) => parseEdn(`[${texts.join(' ')}]`);

export class ShopQuery {
  /** The clauses for the oracle, and those for the engine. */
  private readonly plain = [];
  private readonly written = [];
  private readonly inputs = [];
  private readonly rules = [];
  private readonly columns = new Set();
  private readonly optional = [];
  private find = [];
  private kept = [];
  /** Pairs of an element and 1, or -1 to descend. */
  order = [];
  offset = 0;
  limit = Infinity;
  /** The optimisations that it was written for, and what else it has. */
  readonly aims = new Set();
  readonly facts = [];
  /** Set if it has a function that may fail. */
  placeOfFailure;
  private freshCount = 0;

  /** @param below Gives a whole number below its argument. */
  constructor(
    readonly below,
    readonly shop,
  ) {
    this.column(this.pick(['code', 'qty', 'c', 'day']));
    for (let count = this.pick([0, 1, 1, 1, 2, 2, 3]); count > 0; count--) this.pick(CONDITIONS)(this);
    if (this.find.length === 0 && below(3) === 0) this.group();
    else this.select();
    if (below(5) === 0) this.placeOfFailure = failingCall(this);
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  shuffle(items) {
    const rest = [...items];
    return items.map(() => rest.splice(this.below(rest.length), 1)[0]);
  }

  fresh() {
    return `?x${this.freshCount++}`;
  }

  add(plain, written = plain) {
    this.plain.push(plain);
    this.written.push(written);
  }

  define(rule) {
    this.rules.push(rule);
  }

  /** Gives the variable, and adds its pattern the first time. */
  column(name) {
    if (name !== 'o' && !this.columns.has(name)) {
      const [owner, attribute] = COLUMNS[name];
      this.add(`[${this.column(owner)} ${attribute} ?${name}]`);
      this.columns.add(name);
    }
    return `?${name}`;
  }

  /** A value that the column may have, or one near it. */
  valueOf(name) {
    return {
      o: () => this.pick(this.shop.orders),
      code: () => this.below(ORDERS),
      status: () => this.pick(STATUSES),
      qty: () => this.pick([this.below(7), this.below(7), 2.5]),
      price: () => this.pick([double(this.below(200) / 4), this.below(50)]),
      day: () => dayOf(this.below(60)),
      tags: () => this.below(12),
      serial: () => this.pick([...SAFE_LONGS, ...WIDE_LONGS, 2 ** 53]),
      weight: () => this.pick([...DOUBLES, Number.MAX_SAFE_INTEGER, 1]),
    }[name]();
  }

  bind(binding, value) {
    this.add(`[(ground ${printEdn(value)}) ${binding}]`, '');
    this.inputs.push({ binding, value });
  }

  input(value) {
    const variable = this.fresh();
    this.bind(variable, value);
    return variable;
  }

  /** As a constant or as an input. */
  given(value) {
    return this.below(2) ? printEdn(value) : this.input(value);
  }

  mayReturn(variable) {
    this.optional.push(variable);
  }

  mustReturn(...variables) {
    this.find = [...new Set([...this.find, ...variables])];
  }

  aimAt(optimization) {
    this.aims.add(optimization);
  }

  note(fact) {
    this.facts.push(fact);
  }

  private anyVariable() {
    if (this.optional.length > 0 && this.below(2)) return this.pick(this.optional);
    return this.column(this.pick(['o', 'o', 'o', ...this.columns, ...Object.keys(COLUMNS)]));
  }

  private select() {
    this.mustReturn(...Array.from({ length: 1 + this.below(3) }, () => this.anyVariable()));
    if (this.below(2)) return;
    const key = () => (this.below(3) ? this.pick(this.find) : this.anyVariable());
    const isUnderOneValue = this.below(5) === 0;
    if (isUnderOneValue) this.add(`[?o :o/status ${this.given(this.pick(STATUSES))}]`);
    const first = isUnderOneValue ? '?o' : key();
    if (COLUMNS[first.slice(1)]?.[0] === 'o' && !['?c', '?follows'].includes(first) && this.below(2))
      this.add(`[(${this.pick(['<', '<=', '>', '>='])} ${first} ${this.given(this.valueOf(first.slice(1)))})]`);
    this.page(this.below(8) ? [first, ...(this.below(4) ? [] : [key()])] : []);
  }

  private group() {
    const keys = [...new Set(Array.from({ length: this.pick([0, 1, 1, 1, 2]) }, () => this.anyVariable()))];
    const aggregate = () => {
      const name = this.pick(AGGREGATES);
      const summable = ['qty', 'price', 'tags', 'serial'];
      const column = this.pick(
        name === 'sum' || name === 'avg' ? summable : [...summable, 'day', 'weight', 'status', 'c'],
      );
      if (keys.length > 0) this.note(`${name} by groups`);
      return `(${name} ${this.column(column)})`;
    };
    const aggregates = [...new Set(Array.from({ length: 1 + this.below(3) }, aggregate))];
    this.find = [...keys, ...aggregates];
    this.kept = this.below(2) && !keys.includes('?o') ? ['?o'] : [];
    if (this.below(2)) this.page([this.pick([...keys, ...keys, ...keys, aggregates[0]])]);
  }

  private page(keys) {
    this.order = [...new Set(keys)].map((key) => [key, this.pick([1, -1])]);
    this.offset = this.pick([0, 0, 1, 6]);
    this.limit = this.pick([1, 2, 3, 5, 12, 40]);
  }

  /** What the first sort key is, for telling one ordered scan from another. */
  get sorting() {
    const [[key, sign] = [this.find[0], 1]] = this.order;
    return {
      key,
      isDescending: sign < 0,
      isReturned: this.find.includes(key),
      isGrouped: this.find.some((each) => each[0] === '('),
    };
  }

  /** With no `:order-by`, a page is sorted by its columns. */
  get isSorted() {
    return Number.isFinite(this.limit);
  }

  forOracle() {
    const { offset, limit } = this;
    const order = this.order.map(([key, sign]) => [parseEdn(key), sign]);
    return { where: parseAll(this.plain), find: parseAll(this.find), kept: parseAll(this.kept), order, offset, limit };
  }

  /** A request, with its clauses in any order. */
  forEngine() {
    const { find, kept, inputs, order, offset, limit } = this;
    const where = this.shuffled(parseAll(this.written), 0).map((clause) => printEdn(clause));
    const rules = parseAll(this.rules).map((rule) => this.shuffled(rule, 1));
    const keys = order.map(([key, sign]) => `[${key} ${sign < 0 ? ':desc' : ':asc'}]`);
    const sections = {
      find,
      with: kept,
      in: ['$', '%', ...inputs.map(({ binding }) => binding)],
      where,
      'order-by': keys,
    };
    const texts = Object.entries(sections).map(([name, parts]) =>
      parts.length > 0 ? `:${name} ${parts.join(' ')}` : '',
    );
    return {
      query: `[${texts.join(' ')}]`,
      args: [printEdn(rules), ...inputs.map(({ value }) => value)],
      ...(this.isSorted && { offset, limit }),
      exact: true,
    };
  }

  private shuffled(parts, headLength) {
    const inner = (clause) => {
      const length = HEAD_LENGTHS[clause[0].text];
      return length === undefined ? clause : this.shuffled(clause, length);
    };
    return [...parts.slice(0, headLength), ...this.shuffle(parts.slice(headLength)).map(inner)];
  }
}
