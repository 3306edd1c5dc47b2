// Random queries whose clauses can be run in the order given, which is how the oracle runs them.
import { kw, sym } from '@varve/model';
import { DOMAINS, KEYWORDS, NUMBERS } from './domains.js';
import { Named } from './spelling.js';
import { typedQuery, valueOrText } from './typed-query.js';
import { ATTRIBUTES, WEIGHTED_ATTRIBUTES } from './world.js';

const VARIABLES = {
  ...Object.fromEntries(Object.keys(DOMAINS).map((sort) => [sort, [`?${sort}`]])),
  entity: ['?e', '?f', '?g'],
  number: ['?n', '?m'],
  string: ['?s'],
  keyword: ['?k'],
  tx: ['?tx'],
  added: ['?added'],
  attribute: ['?a'],
  any: ['?v'],
};

const BLANK = sym('_');
const [E, F, G] = VARIABLES.entity.map(sym);
const [N, M] = VARIABLES.number.map(sym);
const ofSort = (sort, bound) => VARIABLES[sort].map(sym).filter((variable) => bound.has(variable));

export const isEntityVariable = (term) => [E, F, G].includes(term);
export const isNumberVariable = (term) => [N, M].includes(term);

export class QueryMaker {
  /** False once an entity stands where its ident could also match as a stored keyword. */
  mayUseIdents = true;

  /** @param below Gives a whole number below its argument. */
  constructor(
    private readonly below,
    private readonly world,
    private readonly isSingleValued,
  ) {}

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  shuffle(items) {
    const rest = [...items];
    return items.map(() => rest.splice(this.below(rest.length), 1)[0]);
  }

  /** Two strata of rules from one entity to another: `p` and `q` may call each other, and `r` may negate them. `reach` follows one ref, and `hops` counts steps. */
  strata() {
    const edge = (from, to) =>
      this.pick([
        [from, kw('t/r'), to],
        [from, kw('t/rs'), to],
        [to, kw('t/rs'), from],
      ]);
    const definitions = (name, callable, negatable) => {
      const link = (from, to) =>
        this.below(2) ? edge(from, to) : [sym(this.pick(callable)), ...(this.below(5) ? [from, to] : [to, from])];
      const body = () =>
        this.pick([
          () => [link(E, G), link(G, F)],
          () => [link(E, F)],
          () => [
            [sym(name), ...this.shuffle([E, G])],
            [sym(name), ...this.shuffle([G, F])],
          ],
          () => [
            edge(E, G),
            [sym(name), G, F],
            this.pick([[F, kw('t/ns')], [[sym('!='), F, this.constant('entity', false)]]]),
          ],
          () => [
            [E, kw('t/n')],
            [[sym('identity'), E], F],
          ],
          () => [[sym('or-join'), [E, F], edge(E, F), [sym('and'), edge(E, G), link(G, F)]]],
          () => [link(E, F), ...this.clauses(1, new Set([E, F]), 1, negatable)],
        ])();
      return [[edge(E, F)], ...Array.from({ length: 1 + this.below(2) }, body)].map((clauses) => [
        [sym(name), E, F],
        ...clauses,
      ]);
    };
    const link = kw(this.pick(['t/r', 't/rs']));
    return [
      [...definitions('p', ['p', 'p', 'q'], []), ...definitions('q', ['p', 'q'], [])],
      definitions('r', ['r', 'p'], ['p', 'q']),
      [
        [
          [sym('reach'), E, F],
          [E, link, F],
        ],
        [
          [sym('reach'), E, F],
          [E, link, G],
          [sym('reach'), G, F],
        ],
        [[sym('hops'), E, F, N], edge(E, F), [[sym('ground'), 1], N]],
        [[sym('hops'), E, F, N], edge(E, G), [sym('hops'), G, F, M], [[sym('<'), M, 3]], [[sym('+'), M, 1], N]],
      ],
    ];
  }

  /** Mostly anything. A fault in a rule, in matching names or in reading text shows more readily in a query that has nothing else. */
  query() {
    const pairs = Array.from({ length: this.below(6) }, () => this.pair());
    const end = (variable) => (this.below(3) ? variable : this.constant('entity', false));
    const namer = () =>
      this.pick([
        [sym('$pairs'), F],
        [[sym('ground'), end(new Named(this.world.entities[0]))], F],
        [[sym('='), F, end(E)]],
      ]);
    const focused = (find, ...where) => ({ find, kept: [], inputs: [], where, pairs });
    const roll = this.below(13);
    if (roll > 7) return { ...typedQuery(this), pairs };
    if (roll < 2)
      return focused([E], [sym(this.pick(['p', 'q', 'r', 'p', 'q', 'r', 'reach'])), ...this.shuffle([E, end(F)])]);
    if (roll < 3) return focused([E, F], [E, kw('t/rs'), F], [sym(this.pick(['not', 'or'])), namer()]);
    return { ...this.anyQuery(), pairs };
  }

  private anyQuery() {
    const inputs = this.shuffle(['entity', 'number', 'string'])
      .slice(0, this.below(4) % 3)
      .map((sort) => {
        const variable = sym(this.pick(VARIABLES[sort]));
        const values = Array.from({ length: this.below(2) ? 1 : this.below(5) }, () => this.constant(sort, false));
        return { variable, values, isScalar: values.length === 1 };
      });
    const bound = new Set(inputs.map(({ variable }) => variable));
    const where = [this.pattern(bound, true), ...this.clauses(this.below(5), bound, 0, ['p', 'q', 'r'])];
    if (where[0][1] === kw('t/k') && where[0][2] === sym('?k') && this.below(2))
      where.push([sym('?k'), kw('t/n'), BLANK]);
    const variables = this.shuffle([...bound]);
    const find = variables.slice(0, 1 + this.below(3));
    const kept = this.below(4) ? [] : variables.slice(find.length, find.length + 1);
    const aggregates = [
      'count',
      'count-distinct',
      ...(ofSort('number', bound).includes(find[0]) ? ['sum', 'min', 'max'] : []),
    ];
    if (this.below(4) === 0) find[0] = [sym(this.pick(aggregates)), find[0]];
    return { find, kept, inputs, where };
  }

  private pair() {
    return [this.constant('entity', false), this.constant('number')];
  }

  private constant(sort, mayBeIdent = true) {
    if (sort in DOMAINS) return valueOrText(this, sort);
    const entities = [...this.world.entities.map((id) => new Named(id)), ...(mayBeIdent ? KEYWORDS.slice(0, 2) : [])];
    const transactions = this.world.log.slice(-30).map(({ tx }) => tx);
    return this.pick(
      {
        entity: entities,
        any: NUMBERS,
        tx: transactions,
        added: [true, false],
      }[sort],
    );
  }

  /** A variable, which is then bound, or sometimes a constant or a blank. */
  private term(sort, bound, mayBeIdent = true) {
    const roll = this.below(10);
    if (roll > 7) return roll === 8 ? BLANK : this.constant(sort, mayBeIdent);
    const variable = sym(this.pick(VARIABLES[sort]));
    bound.add(variable);
    return variable;
  }

  private pattern(bound, isFirst = false) {
    const { name, sort } = this.pick(WEIGHTED_ATTRIBUTES);
    const e = isFirst ? E : this.term('entity', bound);
    if (isFirst) bound.add(E);
    const isOpen = this.below(12) === 11;
    const a = isOpen ? this.pick([sym('?a'), BLANK]) : name;
    if (a === sym('?a')) bound.add(a);
    const v = this.term(isOpen ? this.pick(['any', 'entity']) : sort, bound, !isOpen);
    // Any attribute may hold a keyword, so a variable that other clauses take for an entity is made one first.
    if (isOpen && (v instanceof Named || isEntityVariable(v))) this.mayUseIdents = false;
    if (isOpen && isEntityVariable(v)) return [sym('and'), [v, kw('t/n')], [e, a, v]];
    return [e, a, v, ...['tx', 'added'].slice(0, Math.max(0, this.below(8) - 5)).map((each) => this.term(each, bound))];
  }

  private clauses(count, bound, depth, rules) {
    return Array.from({ length: count }, () => this.clause(bound, depth, rules));
  }

  private clause(bound, depth, rules) {
    const [numbers, entities] = [ofSort('number', bound), ofSort('entity', bound)];
    const number = () => (this.below(2) ? this.pick(numbers) : this.constant('number'));
    const output = () => {
      const variable = sym(this.pick(VARIABLES.number));
      bound.add(variable);
      return variable;
    };
    const makers = [() => this.pattern(bound), () => this.pattern(bound), () => this.pattern(bound)];
    if (rules.length > 0)
      makers.push(() => [sym(this.pick(rules)), this.term('entity', bound, false), this.term('entity', bound, false)]);
    makers.push(() => [
      [sym('ground'), [this.constant('number'), this.constant('number')]],
      [output(), sym('...')],
    ]);
    const entityOutput = () => {
      const variable = this.pick([E, F, G]);
      bound.add(variable);
      return variable;
    };
    makers.push(() =>
      this.pick([
        () => [sym('$pairs'), entityOutput(), this.term('number', bound)],
        () => [[sym('ground'), [this.pair(), this.pair(), this.pair()]], [[entityOutput(), output()]]],
        () => [
          [sym('q'), [kw('find'), G, M, kw('where'), [G, this.pick(ATTRIBUTES.slice(0, 2)).name, M]], sym('$')],
          [[entityOutput(), output()]],
        ],
      ])(),
    );
    if (numbers.length > 0) {
      makers.push(() => [
        [sym(this.pick(['<', '<=', '>', '>=', '=', '!='])), ...this.shuffle([this.pick(numbers), number()])],
      ]);
      makers.push(() => [[sym(this.pick(['+', 'max'])), this.pick(numbers), number()], output()]);
    }
    if (entities.length > 0) {
      makers.push(() => [[sym('missing?'), sym('$'), this.pick(entities), this.pick(ATTRIBUTES).name]]);
      makers.push(() => [
        [
          sym(this.pick(['=', '!=', '!='])),
          this.pick(entities),
          this.pick([...entities, this.constant('entity', false)]),
        ],
      ]);
      if (rules.includes('r'))
        makers.push(() => [
          sym('hops'),
          this.pick(entities),
          this.term('entity', bound, false),
          this.term('number', bound),
        ]);
      if (this.isSingleValued)
        makers.push(() => [[sym('get-else'), sym('$'), this.pick(entities), kw('t/d'), 2], output()]);
      if (depth < 2)
        makers.push(
          () => this.negation(bound, depth, rules),
          () => this.disjunction(bound, depth, rules),
        );
    }
    return this.pick(makers)();
  }

  private negation(bound, depth, rules) {
    const shared = [this.pick(ofSort('entity', bound)), ...ofSort('number', bound).slice(0, this.below(2))];
    if (this.below(2))
      return [sym('not'), [shared[0], this.pick(ATTRIBUTES.slice(0, 4)).name, shared[1] ?? this.pick([BLANK, 1])]];
    return [sym('not-join'), shared, ...this.clauses(1 + this.below(2), new Set(shared), depth + 1, rules)];
  }

  private disjunction(bound, depth, rules) {
    const [entity, number] = [this.pick(ofSort('entity', bound)), sym(this.pick(VARIABLES.number))];
    const binder = () => [entity, this.pick(ATTRIBUTES.slice(0, 4)).name, number];
    bound.add(number);
    if (this.below(2)) return [sym('or'), binder(), binder()];
    const branch = () => [
      sym('and'),
      binder(),
      ...this.clauses(this.below(3), new Set([entity, number]), depth + 1, rules),
    ];
    return [sym('or-join'), [entity, number], branch(), branch()];
  }
}
