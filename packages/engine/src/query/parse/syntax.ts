// The smallest parts of a query. EDN has symbols for them; JS data has strings, and `literal` for text.
import {
  checkNesting,
  importValue,
  invalidQuery,
  limitExceeded,
  looksLikeSyntax,
  Sym,
  show,
  stringsAreText,
  wordOf,
} from '@varve/model';
import type { Binding, Term } from './ast.js';

export type Forms = readonly unknown[];

/** Planning takes time that grows with the square of this. */
const MAX_CLAUSES = 500;
/** Far more than a query needs. Planning compares each variable with each, and a row has a column for each. */
const MAX_VARIABLES = 4096;

/** For clauses, and for what is planned or run as they are: inputs that are collections or tuples, and those within one. */
export function checkClauseCount(count: number, what: string): void {
  if (count > MAX_CLAUSES) throw limitExceeded('clauses', MAX_CLAUSES, what);
}

/** @param count Of the items in a list of variables, or of the variables that some clauses have. */
export function checkWidth(count: number): void {
  if (count > MAX_VARIABLES)
    throw limitExceeded('variables', MAX_VARIABLES, 'A query or a rule has too many variables');
}

export function variableOf(form: unknown, where: unknown): string {
  const name = wordOf(form);
  if (name === '?')
    throw invalidQuery(
      `A lone ? is not a variable, in ${show(where)}. The database is $, and a variable is like ?name.`,
    );
  if (name?.startsWith('?')) return name;
  throw invalidQuery(`Expected a variable, such as ?name, but found ${show(form)} in ${show(where)}.`);
}

/** @param database The source that `$` means here. */
export function termAt(forms: Forms, position: number, database: string): Term {
  const form = forms[position];
  const word = typeof form === 'string' && stringsAreText(forms) ? undefined : wordOf(form);
  if (word === undefined || !looksLikeSyntax(word)) return { kind: 'constant', value: importValue(form) };
  if (word === '_') return { kind: 'blank' };
  if (word.startsWith('$')) return { kind: 'source', name: word === '$' ? database : word };
  return { kind: 'variable', name: variableOf(form, forms) };
}

export function termsFrom(forms: Forms, start: number, database: string): Term[] {
  return Array.from({ length: forms.length - start }, (_, i) => termAt(forms, start + i, database));
}

/** The tuples and collections among the bindings, at any depth. */
function countNested(bindings: readonly Binding[]): number {
  let count = 0;
  for (const binding of bindings)
    if (binding.kind === 'tuple') count += 1 + countNested(binding.items);
    else if (binding.kind === 'collection') count += 1 + countNested([binding.item]);
  return count;
}

export function parseBinding(form: unknown, where: unknown, depth = 1): Binding {
  checkNesting(depth, 'A binding');
  if (wordOf(form) === '_') return { kind: 'blank' };
  if (!Array.isArray(form) || form.length === 0) return { kind: 'variable', name: variableOf(form, where) };
  const isCollection = form.length === 2 ? wordOf(form[1]) === '...' : form.length === 1 && Array.isArray(form[0]);
  if (isCollection) return { kind: 'collection', item: parseBinding(form[0], where, depth + 1) };
  const items = Array.from(form, (item) => parseBinding(item, where, depth + 1));
  checkWidth(variablesIn(items).length);
  checkClauseCount(countNested(items), 'A binding has too many tuples and collections within it');
  return { kind: 'tuple', items };
}

/** In order, with repeats. */
export function variablesIn(parts: readonly (Term | Binding)[]): string[] {
  return parts.flatMap((part) => {
    if (part.kind === 'variable') return [part.name];
    if (part.kind === 'collection') return variablesIn([part.item]);
    return part.kind === 'tuple' ? variablesIn(part.items) : [];
  });
}

export function distinct(variables: readonly string[]): string[] {
  return [...new Set(variables)];
}

/** A form as its author would write it in EDN, even if it was given as JS data. */
export function textOf(form: unknown): string {
  return show(form).replace(/"([?$][^\s"\\]*|_|\.\.\.)"/g, (quoted, word) => (isFromEdn(form) ? quoted : word));
}

function isFromEdn(form: unknown, depth = 0): boolean {
  return form instanceof Sym || (depth < 3 && Array.isArray(form) && form.some((item) => isFromEdn(item, depth + 1)));
}

/** Whether two links, each given as its two ends, lead from one end of the head to the other through a third variable. */
export function isChain(head: readonly string[], first: readonly string[], second: readonly string[]): boolean {
  const [from, via, to] = [head[0], first[1], head[1]];
  return [...first, ...second].join() === [from, via, via, to].join() && new Set([from, via, to]).size === 3;
}
