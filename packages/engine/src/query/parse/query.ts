import {
  checkNesting,
  didYouMean,
  incorrect,
  invalidQuery,
  KEY_SECTIONS,
  parseEdn,
  sectionsOf,
  withoutColon,
  wordOf,
} from '@varve/model';
import { cachedParser } from '../../runtime/forms.js';
import type { Input, Query } from './ast.js';
import { ClauseTally, parseClauses } from './clauses.js';
import { parseFind, parseKeys, parseOrder } from './find.js';
import {
  checkClauseCount,
  checkWidth,
  distinct,
  type Forms,
  parseBinding,
  textOf,
  variableOf,
  variablesIn,
} from './syntax.js';

function parseInput(form: unknown, all: Forms): Input {
  const text = textOf(form);
  const word = wordOf(form);
  if (word === '%') return { kind: 'rules', text: word };
  if (word?.startsWith('$')) return { kind: 'source', text: word };
  if (word !== undefined && word !== '_' && !word.startsWith('?')) return { kind: 'pattern', text: word };
  return { kind: 'binding', text, binding: parseBinding(form, all) };
}

function parseInputs(forms: Forms): Input[] {
  const inputs = Array.from(forms, (form) => parseInput(form, forms));
  const tables = inputs.filter(
    (input) => input.kind === 'binding' && ['tuple', 'collection'].includes(input.binding.kind),
  );
  checkClauseCount(tables.length, ':in has too many tuples and collections');
  const seen = new Set<string>();
  const twice = inputs.find(({ text }) => text !== '_' && seen.size === seen.add(text).size);
  if (twice) throw invalidQuery(`:in has ${twice.text} twice.`);
  return inputs;
}

function parseCount(name: string, forms: Forms | undefined, absent: number): number {
  const [count] = forms ?? [null];
  if (count === null || (count === -1 && name === ':limit')) return absent;
  if (forms?.length === 1 && Number.isSafeInteger(count) && (count as number) >= 0) return count as number;
  throw invalidQuery(
    `${name} takes one whole number, not ${textOf(forms?.length === 1 ? count : forms)}. To vary it, pass { query, ${withoutColon(name)} }.`,
  );
}

function checkNames({ outputs, inputs, where, find }: Query): void {
  const given = inputs.flatMap((input) => (input.kind === 'binding' ? variablesIn([input.binding]) : []));
  const known = new Set([...given, ...where.flatMap(({ variables }) => variables)]);
  checkWidth(known.size);
  const unbound = outputs.find((variable) => !known.has(variable));
  if (unbound !== undefined) {
    const mend = didYouMean(unbound, known) || ` The variables are: ${[...known].join(' ') || 'none'}.`;
    throw incorrect('db.error/insufficient-binding', `Nothing in :where or :in binds ${unbound}.${mend}`, {
      variables: [unbound],
    });
  }
  for (const element of find) {
    if (element.kind !== 'pull' || typeof element.pattern !== 'string') continue;
    if (inputs.some(({ kind, text }) => kind !== 'source' && text === element.pattern)) continue;
    throw invalidQuery(`${element.text} needs a pattern: a vector, or a name that is listed in :in.`);
  }
}

export function parseQuery(given: unknown, depth = 1, tally = new ClauseTally()): Query {
  checkNesting(depth, 'The query');
  const form = typeof given === 'string' && depth > 1 ? parseEdn(given) : given;
  const sections = sectionsOf(form);
  for (const name of [':find', ':with', ':in', ':order-by']) checkWidth(sections.get(name)?.length ?? 0);
  const section = (name: string): Forms => sections.get(name) ?? [];

  const found = parseFind(section(':find'));
  const [keys, ...otherKeys] = KEY_SECTIONS.filter((name) => sections.has(name));
  if (otherKeys.length > 0) throw invalidQuery('A query takes only one of :keys, :strs and :syms.');
  const kept = Array.from(section(':with'), (item) => variableOf(item, section(':with')));
  const order = parseOrder(section(':order-by'), found.find, kept.length > 0);
  const returned = found.find.flatMap((element) => [
    element.variable,
    ...(element.kind === 'aggregate' ? variablesIn(element.options) : []),
  ]);
  const query: Query = {
    ...found,
    ...order,
    keys: keys === undefined ? undefined : parseKeys(section(keys), found),
    with: kept,
    inputs: parseInputs(sections.get(':in') ?? ['$']),
    where: parseClauses(section(':where'), { source: '$', database: '$', depth, tally, parseQuery }),
    offset: parseCount(':offset', sections.get(':offset'), 0),
    limit: parseCount(':limit', sections.get(':limit'), Number.POSITIVE_INFINITY),
    outputs: distinct([...returned, ...kept, ...order.sortOnly]),
  };
  checkNames(query);
  return query;
}

export const readQuery = cachedParser('The query', parseQuery);
