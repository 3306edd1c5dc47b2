// What a query returns, and in what order.

import {
  asKeyword,
  findElementsOf,
  invalidQuery,
  isVariable,
  Keyword,
  parsePullPattern,
  show,
  wordOf,
} from '@varve/model';
import type { FindElement, Ordering, Query } from './ast.js';
import { type Forms, termAt, termsFrom, textOf, variableOf } from './syntax.js';

function parsePull(form: Forms): FindElement {
  const first = Array.isArray(form[1]) ? undefined : termAt(form, 1, '$');
  const [entity, pattern, ...extra] = form.slice(first?.kind === 'source' ? 2 : 1);
  if (pattern === undefined || extra.length > 0)
    throw invalidQuery(`A pull is written (pull ?e [pattern]), unlike ${textOf(form)}.`);
  return {
    kind: 'pull',
    text: textOf(form),
    variable: variableOf(entity, form),
    source: first?.kind === 'source' ? first.name : '$',
    pattern: wordOf(pattern) ?? parsePullPattern(pattern),
  };
}

function parseElement(form: unknown, where: Forms): FindElement {
  if (!Array.isArray(form)) return { kind: 'variable', variable: variableOf(form, where), text: textOf(form) };
  const name = wordOf(form[0]);
  if (name === 'pull') return parsePull(form);
  if (name === undefined || isVariable(name) || form.length < 2) {
    throw invalidQuery(`:find takes variables, pulls and aggregates such as (count ?e), not ${textOf(form)}.`);
  }
  const options = termsFrom(form, 1, '$').slice(0, -1);
  return { kind: 'aggregate', text: textOf(form), variable: variableOf(form.at(-1), form), name, options };
}

export function parseFind(forms: Forms): Pick<Query, 'shape' | 'find'> {
  const { shape, elements } = findElementsOf(forms);
  if (elements.length === 0)
    throw invalidQuery('A query needs :find and something to find, as in [:find ?e :where [?e :film/title]].');
  return { shape, find: Array.from(elements, (element) => parseElement(element, forms)) };
}

export function parseKeys(forms: Forms, { shape, find }: Pick<Query, 'shape' | 'find'>): string[] {
  if (shape === 'scalar' || shape === 'collection')
    throw invalidQuery(`A ${shape} has no keys. Remove the . or ... from :find.`);
  const keys = Array.from(forms, (form) => (form instanceof Keyword ? form.text : wordOf(form)));
  if (keys.length === find.length && new Set(keys).size === keys.length && keys.every((key) => key !== undefined))
    return keys;
  throw invalidQuery(
    `:find has ${find.length} elements, so it needs as many different names as keys, not ${show(forms)}.`,
  );
}

function directionOf(form: unknown): string | undefined {
  const name = form instanceof Keyword || typeof form === 'string' ? asKeyword(form)?.text : undefined;
  return name === 'asc' || name === 'desc' ? name : undefined;
}

/** Takes `[?x :desc ?y]`, the same without brackets, and `[[?x :desc] [?y :asc]]`. */
function flatten(forms: Forms, depth = 0): Forms {
  const isGroup = (form: unknown): form is Forms =>
    Array.isArray(form) && (isVariable(form[0]) || Array.isArray(form[0]));
  return forms.flatMap((form) => (depth < 2 && isGroup(form) ? flatten(form, depth + 1) : [form]));
}

export function parseOrder(
  forms: Forms,
  find: readonly FindElement[],
  hasWith: boolean,
): Pick<Query, 'orderBy' | 'sortOnly'> {
  const items = flatten(forms);
  const sortOnly: string[] = [];
  const columnOf = (key: FindElement): number => {
    const column = find.findIndex(({ kind, variable, text }) =>
      key.kind === 'variable' ? kind !== 'aggregate' && variable === key.variable : text === key.text,
    );
    if (column >= 0) return column;
    if (key.kind === 'variable' && !hasWith && find.every(({ kind }) => kind !== 'aggregate')) {
      return find.length + sortOnly.push(key.variable) - 1;
    }
    throw invalidQuery(
      `With aggregates or :with, :order-by takes elements of :find (${find.map(({ text }) => text).join(', ')}), not ${key.text}.`,
    );
  };
  const orderBy = items.flatMap((item, i): Ordering[] => {
    if (i > 0 && directionOf(item) && !directionOf(items[i - 1])) return [];
    return [{ column: columnOf(parseElement(item, forms)), isDescending: directionOf(items[i + 1]) === 'desc' }];
  });
  return { orderBy, sortOnly };
}
