// Random queries about the values of one attribute, given as they are or as text, in each place that takes a value.
import { bigdec, kw, sym } from '@varve/model';
import { DOMAINS, TEXTS } from './domains.js';
import { Readings } from './naive.js';
import { Twofold } from './spelling.js';
import { ATTRIBUTES } from './world.js';

const [E, F, STORED, GIVEN, LOCAL, BLANK] = ['?e', '?f', '?stored', '?given', '?local', '_'].map(sym);
const VALUED = ATTRIBUTES.filter(({ sort }) => sort !== 'entity');
/** Their values are never read as another type, whatever they are compared with. */
const UNAMBIGUOUS = VALUED.filter(({ sort }) => sort !== 'string' && sort !== 'mixed');
const OPERATORS = ['<', '<=', '>', '>=', '<', '>', '=', '!='].map(sym);
/** Against an open schema's values, this text is an instant, a decimal or itself, by what each value is. */
const YEAR = new Twofold(new Readings('2001', new Date('2001'), bigdec('2001')), '2001');

/** A value of the sort, which the engine is mostly given as text if it can be. */
export function valueOrText(maker, sort) {
  const value = maker.pick(DOMAINS[sort]);
  return TEXTS[sort] && maker.below(4) ? new Twofold(value, maker.pick(TEXTS[sort](value))) : value;
}

const listing = (variable, values) => [
  [sym('ground'), values],
  [variable, sym('...')],
];

/** The ways in which a variable gets the caller's values. */
function binding(maker, one) {
  const several = Array.from({ length: 1 + maker.below(3) }, one);
  return maker.pick([
    { inputs: [{ variable: GIVEN, values: [one()], isScalar: true }], where: [] },
    { inputs: [{ variable: GIVEN, values: [one()], isScalar: true }], where: [] },
    { inputs: [{ variable: GIVEN, values: several, isScalar: false }], where: [] },
    { inputs: [], where: [listing(GIVEN, several)] },
  ]);
}

export function typedQuery(maker) {
  const attribute = maker.pick(VALUED);
  const { name, sort } = attribute;
  // A pattern of its own gives the variable its type, which may then be another than the attribute's.
  const holder = maker.below(2) ? (maker.below(4) ? attribute : maker.pick(UNAMBIGUOUS)) : undefined;
  const isSameSort = !holder || holder.sort === sort;
  const exact = (each) =>
    each === 'mixed' ? maker.pick(DOMAINS.mixed.filter((v) => v !== '2001')) : valueOrText(maker, each);
  const rounded = () => {
    const value = maker.pick(DOMAINS.float);
    return new Twofold(value, Math.fround(value));
  };
  const { inputs, where } = binding(maker, holder?.sort === 'float' ? rounded : () => exact(holder?.sort ?? sort));
  const operand = () => (maker.below(3) ? GIVEN : sort === 'mixed' ? YEAR : exact(sort));
  const key = () => (isSameSort && maker.below(3) ? GIVEN : exact(sort));
  const compare = (...terms) => [[maker.pick(OPERATORS), ...maker.shuffle(terms)]];
  const body = [[E, name, LOCAL], compare(LOCAL, GIVEN)];
  const inline = [sym('or-join'), [E, GIVEN], [sym('and'), ...body]];
  const nested = [kw('find'), [E, sym('...')], kw('in'), sym('$'), GIVEN, kw('where'), ...body];
  const list = [exact(sort), exact(sort)];
  const listed = (variable) => new Twofold(listing(variable, list), [sym('listed'), variable]);
  const test = () =>
    maker.pick([
      () => compare(STORED, operand()),
      () => compare(STORED, operand()),
      () => compare(STORED, operand()),
      () => compare(STORED, GIVEN, exact(isSameSort ? sort : 'number')),
      () => [E, name, key()],
      () => [sym('not'), maker.below(2) ? compare(STORED, operand()) : [E, name, key()]],
      () => [sym('or-join'), [E, STORED, GIVEN], compare(STORED, operand()), [E, name, key()]],
      () => (holder === attribute && maker.below(2) ? listed(GIVEN) : [sym('not'), listed(STORED)]),
      () => new Twofold(inline, [sym('within'), E, GIVEN]),
      () =>
        new Twofold(inline, [
          [sym('q'), nested, sym('$'), GIVEN],
          [E, sym('...')],
        ]),
    ])();
  const other = () => [E, maker.pick(VALUED).name, BLANK];
  const selective = () => [E, kw(maker.pick(['t/n', 't/u'])), maker.pick(DOMAINS.number)];
  where.push(
    ...(holder ? [[maker.pick([BLANK, BLANK, F]), holder.name, GIVEN]] : []),
    [E, name, STORED],
    ...Array.from({ length: maker.pick([1, 1, 2]) }, test),
    ...maker.pick([[], [], [], [other()], [selective()]]),
  );
  const page = maker.below(3) ? undefined : { isDescending: maker.below(2) === 0, limit: 1 + maker.below(2) };
  const rules = [
    [[sym('within'), E, GIVEN], ...body],
    [[sym('listed'), LOCAL], listing(LOCAL, list)],
  ];
  return { find: [STORED, E], kept: [], inputs, where, rules, page, attribute };
}
