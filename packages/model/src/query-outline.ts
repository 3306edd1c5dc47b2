// The outermost grammar of a query, which is all that is needed to pass its inputs and lay out its result.

import { show } from './edn/printer.js';
import { parseEdn } from './edn/reader.js';
import { incorrect, type VarveError } from './errors.js';
import { didYouMean } from './suggest.js';
import { Keyword, Sym, withoutColon } from './values/names.js';
import { mapEntries } from './values/value.js';

export type ResultShape = 'relation' | 'collection' | 'tuple' | 'scalar';

export const KEY_SECTIONS = [':keys', ':strs', ':syms'];
export const QUERY_SECTIONS = [':find', ...KEY_SECTIONS, ':with', ':in', ':where', ':order-by', ':offset', ':limit'];
const DIRECTIONS = [':asc', ':desc'];

export function invalidQuery(message: string): VarveError {
  return incorrect('varve/invalid-query', message);
}

/** The text of a symbol, or of a string where the grammar allows nothing but a symbol. */
export function wordOf(form: unknown): string | undefined {
  return form instanceof Sym ? form.text : typeof form === 'string' ? form : undefined;
}

export function isVariable(form: unknown): boolean {
  return wordOf(form)?.startsWith('?') === true;
}

/** A query's sections, from its vector form or its map form. */
export function sectionsOf(given: unknown): Map<string, unknown[]> {
  const form = Array.isArray(given) && given.length === 2 && wordOf(given[0]) === 'quote' ? given[1] : given;
  const sections = new Map<string, unknown[]>();
  const open = (key: unknown, items: unknown[]): unknown[] => {
    const name = `:${withoutColon(String(key))}`;
    if (sections.has(name)) throw invalidQuery(`The query has ${name} twice.`);
    if (!QUERY_SECTIONS.includes(name))
      throw invalidQuery(`A query has no section ${name}.${didYouMean(name, QUERY_SECTIONS)}`);
    sections.set(name, items);
    return items;
  };
  const entries = mapEntries(form);
  for (const [key, value] of entries ?? []) if (value !== undefined) open(key, Array.isArray(value) ? value : [value]);
  if (entries) return sections;

  let items: unknown[] | undefined;
  for (const item of Array.isArray(form) ? form : [form]) {
    const isKeyword = item instanceof Keyword || (typeof item === 'string' && item.startsWith(':'));
    if (isKeyword && !DIRECTIONS.includes(String(item))) items = open(item, []);
    else if (items) items.push(item);
    else throw invalidQuery(`A query is a vector that begins with :find, or a map, not ${show(form)}.`);
  }
  return sections;
}

/** The elements of `:find`, without the brackets and dots that give its shape. */
export function findElementsOf(forms: readonly unknown[]): { shape: ResultShape; elements: readonly unknown[] } {
  const [first] = forms;
  const isWrapped = forms.length === 1 && Array.isArray(first) && (Array.isArray(first[0]) || isVariable(first[0]));
  const elements: readonly unknown[] = isWrapped ? first : forms;
  const mark = elements.length === 2 ? wordOf(elements[1]) : undefined;
  if (mark === '...' || mark === '.') return { shape: mark === '.' ? 'scalar' : 'collection', elements: [elements[0]] };
  return { shape: isWrapped ? 'tuple' : 'relation', elements };
}

export interface QueryOutline {
  readonly shape: ResultShape;
  readonly elements: readonly unknown[];
  /** The keys of its rows, or else the elements as text. */
  readonly headings: readonly string[];
  /** Each member of `:in`, as text. */
  readonly inputs: readonly string[];
  readonly where: readonly unknown[];
}

/** It checks little. Running the query says what is wrong with it. */
export function outlineQuery(query: unknown): QueryOutline {
  const sections = sectionsOf(typeof query === 'string' ? parseEdn(query) : query);
  const { shape, elements } = findElementsOf(sections.get(':find') ?? []);
  const keys = KEY_SECTIONS.map((name) => sections.get(name)).find((section) => section !== undefined);
  const textOf = (form: unknown): string => (form instanceof Keyword ? form.text : (wordOf(form) ?? show(form)));
  const inputs = (sections.get(':in') ?? ['$']).map(textOf);
  return { shape, elements, headings: (keys ?? elements).map(textOf), inputs, where: sections.get(':where') ?? [] };
}
