// A random query as EDN text.
import { isPlainObject, kw, printEdn, sym } from '@varve/model';
import fc from 'fast-check';
import { isNumberVariable, Named } from './random-query.js';
import { KEYWORDS } from './world.js';

export const choices = fc.noBias(fc.array(fc.nat(9999), { minLength: 400, maxLength: 400 }));

function printQuery({ find, kept, inputs }, where) {
  const bindings = inputs.map(({ variable, isScalar }) => (isScalar ? variable : [variable, sym('...')]));
  const sources = ['$', '$pairs', '%'].map(sym);
  const order = isNumberVariable(find[0]) ? [kw('order-by'), [find[0], kw('desc')]] : [];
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
    ...order,
  ]);
}

export function spelled(form, spell) {
  if (form instanceof Named) return spell(form.id);
  if (Array.isArray(form)) return form.map((item) => spelled(item, spell));
  return isPlainObject(form)
    ? Object.fromEntries(Object.entries(form).map(([key, item]) => [key, spelled(item, spell)]))
    : form;
}

/** The first two entities have idents, and so lookup refs. */
export function namer({ entities }, style) {
  return (id) => {
    const ident = KEYWORDS.slice(0, 2)[entities.indexOf(id)];
    return ident ? { id, ident, ref: [kw('db/ident'), ident] }[style] : id;
  };
}

/** The text of the query, and then its inputs. */
export function argumentsOf({ query, strata }, maker, isShuffled) {
  const definitions = strata.flat().map(([head, ...body]) => [head, ...maker.shuffle(body)]);
  const rules = printEdn(maker.shuffle(definitions)).replaceAll('[[hops ?e', '[[hops [?e]');
  const given = query.inputs.map(({ values, isScalar }) => (isScalar ? values[0] : values));
  return [printQuery(query, isShuffled ? maker.shuffle(query.where) : query.where), query.pairs, rules, ...given];
}
