// A random query as EDN text.
import { kw, printEdn, sym } from '@varve/model';
import fc from 'fast-check';
import { isNumberVariable } from './random-query.js';

export const choices = fc.noBias(fc.array(fc.nat(9999), { minLength: 400, maxLength: 400 }));

/** How the rows are sorted by their first column, if they are, and how many are wanted. */
export const orderOf = ({ find, page }) => page ?? (isNumberVariable(find[0]) ? { isDescending: true } : undefined);

function printQuery(query, where) {
  const { find, kept, inputs } = query;
  const bindings = inputs.map(({ variable, isScalar }) => (isScalar ? variable : [variable, sym('...')]));
  const sources = ['$', '$pairs', '%'].map(sym);
  const order = orderOf(query);
  return printEdn([
    kw('find'),
    ...find,
    kw('with'),
    ...kept,
    kw('in'),
    ...sources,
    ...bindings,
    kw('where'),
    ...where,
    ...(order
      ? [kw('order-by'), [find[0], kw(order.isDescending ? 'desc' : 'asc')], kw('limit'), order.limit ?? null]
      : []),
  ]);
}

/** The text of the query, and then its inputs. */
export function argumentsOf({ query, strata }, maker, isShuffled) {
  const definitions = [...strata.flat(), ...(query.rules ?? [])].map(([head, ...body]) => [
    head,
    ...maker.shuffle(body),
  ]);
  const rules = printEdn(maker.shuffle(definitions)).replaceAll('[[hops ?e', '[[hops [?e]');
  const given = query.inputs.map(({ values, isScalar }) => (isScalar ? values[0] : values));
  return [printQuery(query, isShuffled ? maker.shuffle(query.where) : query.where), query.pairs, rules, ...given];
}
