import { printEdn, show } from './edn/printer.js';
import { incorrect, type VarveError } from './errors.js';
import { checkNesting } from './limits.js';
import { wordOf } from './query-outline.js';
import { importValue } from './values/boundary.js';
import { Keyword, withoutColon } from './values/names.js';
import { mapEntries, type Value } from './values/value.js';

export const DEFAULT_LIMIT = 1000;
export const UNLIMITED = Number.POSITIVE_INFINITY;

/** One attribute of a pattern, with its options. */
export interface Selection {
  /** Without the colon. It may be a reverse name, or `db/id`. */
  readonly name: string;
  readonly key: string;
  readonly limit: number;
  readonly fallback?: Value;
  readonly transform?: string;
  /** What to pull from the entities that it refers to, or how many times to apply the enclosing pattern again. */
  readonly nested?: PullPattern | number;
}

export interface PullPattern {
  /** With `*`, how many values to give of each attribute that is not selected by name. */
  readonly wildcardLimit: number | undefined;
  readonly selections: readonly Selection[];
}

function invalid(message: string): VarveError {
  return incorrect('varve/invalid-pattern', message);
}

/** A keyword's or a string's text, with no colon. */
export const nameOf = (form: unknown): string | undefined =>
  form instanceof Keyword ? form.text : typeof form === 'string' ? withoutColon(form) : undefined;

const OPTIONS = ['as', 'limit', 'default', 'xform'];

function withOption(selection: Selection, option: unknown, value: unknown, form: unknown): Selection {
  switch (nameOf(option)) {
    case 'as':
      return { ...selection, key: value instanceof Keyword ? value.text : (wordOf(value) ?? printEdn(value)) };
    case 'default':
      return { ...selection, fallback: importValue(value) };
    case 'limit':
      if (value === null || value === -1) return { ...selection, limit: UNLIMITED };
      if (Number.isSafeInteger(value) && (value as number) > 0) return { ...selection, limit: value as number };
      throw invalid(`A limit is a positive whole number or nil, unlike that in ${show(form)}.`);
    case 'xform':
      if (wordOf(value)) return { ...selection, transform: wordOf(value) };
      throw invalid(`:xform takes the name of a function, unlike that in ${show(form)}.`);
    default:
      throw invalid(`${show(option)} is not an option, in ${show(form)}. The options are :${OPTIONS.join(', :')}.`);
  }
}

function parseSelection(form: unknown, depth: number): Selection {
  checkNesting(depth, 'The pattern');
  const name = nameOf(form);
  if (name !== undefined) return { name, key: name, limit: DEFAULT_LIMIT };
  if (!Array.isArray(form) || form.length % 2 === 0) {
    throw invalid(
      `${show(form)} is not part of a pull pattern. Use :film/title, [:film/title :as "Title"], {:film/cast […]} or *.`,
    );
  }
  const older = wordOf(form[0]);
  if ((older === 'limit' || older === 'default') && form.length === 3 && !OPTIONS.includes(nameOf(form[1]) ?? '')) {
    return withOption(parseSelection(form[1], depth + 1), older, form[2], form);
  }
  let selection = parseSelection(form[0], depth + 1);
  for (let i = 1; i < form.length; i += 2) selection = withOption(selection, form[i], form[i + 1], form);
  return selection;
}

function parseNested(form: unknown, depth: number): PullPattern | number {
  if (wordOf(form) === '...') return UNLIMITED;
  if (typeof form !== 'number') return parsePullPattern(form, depth + 1);
  if (Number.isSafeInteger(form) && form > 0) return form;
  throw invalid(`A recursion limit is a positive whole number or ..., not ${form}.`);
}

export function parsePullPattern(form: unknown, depth = 1): PullPattern {
  checkNesting(depth, 'The pattern');
  if (!Array.isArray(form))
    throw invalid(`A pull pattern is a vector, such as [:film/title] or [*], not ${show(form)}.`);
  let wildcardLimit: number | undefined;
  const selections: Selection[] = [];
  for (const item of form) {
    const entries = mapEntries(item);
    if (wordOf(item) === '*' || nameOf(item) === '*') wildcardLimit = DEFAULT_LIMIT;
    else if (!entries) selections.push(parseSelection(item, depth));
    else
      for (const [key, nested] of entries)
        selections.push({ ...parseSelection(key, depth), nested: parseNested(nested, depth) });
  }
  // Of two selections with one key the later stands, unless only the earlier says what to pull from its entities.
  const byKey = new Map<string, Selection>();
  for (const selection of selections)
    if (selection.nested !== undefined || byKey.get(selection.key)?.nested === undefined)
      byKey.set(selection.key, selection);
  return { wildcardLimit, selections: [...byKey.values()] };
}
