import {
  checkNesting,
  importValue,
  invalidQuery,
  isList,
  isSymbolText,
  isVariable,
  Keyword,
  Literal,
  limitExceeded,
  mapEntries,
  Sym,
  stringsAreText,
  type Value,
  wordOf,
} from '@varve/model';
import type { CallClause, Clause, PatternClause, Query, RuleBody, RuleClause, Term } from './ast.js';
import {
  checkClauseCount,
  checkWidth,
  distinct,
  type Forms,
  parseBinding,
  termAt,
  termsFrom,
  textOf,
  variableOf,
  variablesIn,
} from './syntax.js';

const NESTED_QUERY = new Set(['q', 'datomic.api/q', 'datomic.client.api/q']);

/** More than can be planned. A clause takes a kilobyte once it is parsed, however short its text. */
const MAX_CLAUSES_IN_ALL = 32_768;

/** Counts the clauses of a query with those nested in it, or of a set of rules. */
export class ClauseTally {
  private count = 0;

  add(clauses: number): void {
    this.count += clauses;
    if (this.count > MAX_CLAUSES_IN_ALL)
      throw limitExceeded('clausesInAll', MAX_CLAUSES_IN_ALL, 'A query or a set of rules has too many clauses in all');
  }
}

export interface ClauseScope {
  /** The source of a clause that names none. */
  readonly source: string;
  /** The source that `$` means: the database, or in a rule's body the source that the rule is called on. */
  readonly database: string;
  readonly depth: number;
  readonly tally: ClauseTally;
  parseQuery(form: unknown, depth: number, tally: ClauseTally): Query;
}

const variablesOf = (clauses: readonly Clause[]): string[] => distinct(clauses.flatMap(({ variables }) => variables));

/** Reads `[?a ?b]`, or `[[?a] ?b]` where the caller must bind `?a`. */
export function parseHead(forms: unknown, where: unknown): Omit<RuleBody, 'clauses'> {
  if (!Array.isArray(forms))
    throw invalidQuery(`${textOf(where)} must begin with a vector of the variables that it shares.`);
  const required: unknown[] = Array.isArray(forms[0]) ? forms[0] : [];
  const all = Array.isArray(forms[0]) ? [...required, ...forms.slice(1)] : forms;
  checkWidth(all.length);
  return { head: Array.from(all, (form) => variableOf(form, where)), required: required.length };
}

/** In order of their text, so that the order in which they were written can affect nothing. */
export function parseClauses(forms: Forms, scope: ClauseScope): Clause[] {
  checkNesting(scope.depth, 'The query');
  checkClauseCount(forms.length, 'A query or a rule has too many clauses');
  scope.tally.add(forms.length);
  const clauses = Array.from(forms, (form) => parseClause(form, scope)).flat();
  checkClauseCount(clauses.length, 'A query or a rule has too many clauses');
  checkWidth(variablesOf(clauses).length);
  return clauses.sort((x, y) => (x.text < y.text ? -1 : Number(x.text > y.text)));
}

function parseClause(form: unknown, outer: ClauseScope): Clause | Clause[] {
  if (!Array.isArray(form) || form.length === 0) {
    throw invalidQuery(`A clause is a vector such as [?e :film/title ?title], not ${textOf(form)}.`);
  }
  if (isCall(form)) return parseCall(form, outer);
  const first = Array.isArray(form[0]) ? undefined : termAt(form, 0, outer.database);
  const start = first?.kind === 'source' ? 1 : 0;
  const scope = { ...outer, source: first?.kind === 'source' ? first.name : outer.source, depth: outer.depth + 1 };
  const isData = !form.some((item) => item instanceof Sym);
  const name = isData || form[start] instanceof Sym ? wordOf(form[start]) : undefined;
  if (name === undefined || !isSymbolText(name) || termAt(form, start, '$').kind !== 'constant')
    return parsePattern(form, start, scope);

  const rest = form.slice(start + 1);
  if (rest.length === 0 && /^(?:not|or|and)(?:-join)?$/.test(name))
    throw invalidQuery(`${textOf(form)} has no clauses.`);
  if (name === 'and') return parseClauses(rest, scope);
  if (name === 'or' || name === 'or-join') return parseOr(form, name, rest, scope);
  if (name === 'not' || name === 'not-join') {
    const shared = name === 'not-join' ? parseHead(rest.shift(), form).head : undefined;
    const clauses = parseClauses(rest, scope);
    return { kind: 'not', text: textOf(form), variables: distinct(shared ?? variablesOf(clauses)), clauses };
  }
  const args = termsFrom(form, start + 1, scope.database);
  if (args.some(({ kind }) => kind === 'source')) {
    throw invalidQuery(
      `${textOf(form)} calls a rule, whose source goes before its name. A function goes in brackets: [(${name} …)].`,
    );
  }
  const asPattern = isData ? parsePattern(form, start, scope) : undefined;
  return {
    kind: 'rule',
    text: textOf(form),
    variables: distinct(variablesIn(args)),
    source: scope.source,
    name,
    args,
    asPattern,
  };
}

function parsePattern(form: Forms, start: number, { source, database }: ClauseScope): PatternClause {
  const terms = termsFrom(form, start, database);
  if (terms.length === 0 || terms.some(({ kind }) => kind === 'source')) {
    throw invalidQuery(
      `A pattern is an optional source, then variables and constants, unlike ${textOf(form)}. In JS data, mark text with literal().`,
    );
  }
  for (const part of form) if (holdsVariable(part)) throw nestedExpression(part, form);
  return { kind: 'pattern', text: textOf(form), variables: distinct(variablesIn(terms)), source, terms };
}

function parseOr(form: Forms, name: string, rest: unknown[], scope: ClauseScope): RuleClause {
  const declared = name === 'or-join' ? parseHead(rest.shift(), form) : undefined;
  if (rest.length === 0) throw invalidQuery(`${textOf(form)} has no clauses.`);
  const branches = rest.map((branch) => parseClauses([branch], scope));
  const { head, required } = declared ?? { head: variablesOf(branches.flat()), required: 0 };
  for (const used of declared ? [] : branches.map(variablesOf)) {
    const absent = head.find((variable) => !used.includes(variable));
    if (absent === undefined) continue;
    const mend = 'Use or-join, and list the variables that the rest of the query shares';
    throw invalidQuery(
      `All branches of or use the same variables, but one lacks ${absent}, in ${textOf(form)}. ${mend}.`,
    );
  }
  const args = head.map((variable): Term => ({ kind: 'variable', name: variable }));
  const rule = { name, bodies: branches.map((clauses) => ({ head, required, clauses })) };
  return { kind: 'rule', text: textOf(form), variables: distinct(head), source: scope.source, name, args, rule };
}

/** A clause that begins with a vector is a call, unless that vector is a lookup ref. */
function isCall(form: Forms): form is [Forms, unknown?] {
  const [first, second] = form;
  if (!Array.isArray(first)) return false;
  if (isList(first) || first[0] instanceof Sym || first[0] instanceof Set) return true;
  const couldBind = second === undefined || Array.isArray(second) || isVariable(second) || second === '_';
  return typeof first[0] === 'string' && !first[0].startsWith(':') && form.length <= 2 && couldBind;
}

function holdsVariable(form: unknown, depth = 1): boolean {
  const members = Array.isArray(form) || form instanceof Set ? [...form] : mapEntries(form)?.flat();
  if (!members) return false;
  checkNesting(depth, 'The query');
  const isCallForm = depth === 1 && Array.isArray(form) && isList(form) && form[0] instanceof Sym;
  return (
    isCallForm || members.some((item) => (item instanceof Sym ? isVariable(item) : holdsVariable(item, depth + 1)))
  );
}

function nestedExpression(inner: unknown, clause: Forms): Error {
  const mend = 'Bind it to a variable in a clause of its own, such as [(inc ?x) ?y] or [(tuple ?a ?b) ?t]';
  return invalidQuery(`Expressions do not nest, so ${textOf(inner)} cannot stand in ${textOf(clause)}. ${mend}.`);
}

const isMarked = (form: unknown): boolean =>
  Array.isArray(form) ? isList(form) || stringsAreText(form) || form.some(isMarked) : form instanceof Literal;

/** As `importValue`, unless the copy would lose what tells text from syntax. */
function importSyntax(form: unknown): Value {
  const copy = importValue(form);
  return isMarked(form) ? (form as Value) : copy;
}

function parseCall(form: [Forms, unknown?], scope: ClauseScope): CallClause {
  const [expression] = form;
  const [head] = expression;
  if (form.length > 2)
    throw invalidQuery(`A function binds one thing, unlike ${textOf(form)}. For several, use [?a ?b].`);
  const binding = form.length === 2 ? parseBinding(form[1], form) : undefined;
  const build = (name: string, args: Term[], query?: Query): CallClause => {
    if (args.some(({ kind }) => kind === 'blank')) throw invalidQuery(`_ cannot be an argument, in ${textOf(form)}.`);
    const variables = distinct(variablesIn(binding ? [...args, binding] : args));
    return { kind: 'call', text: textOf(form), variables, name, args, binding, query };
  };

  const name = wordOf(head);
  if (name !== undefined && NESTED_QUERY.has(name)) {
    // Rules and patterns among the arguments are syntax, so they are left as they were written.
    const argumentAt = (i: number): Term =>
      Array.isArray(expression[i])
        ? { kind: 'constant', value: importSyntax(expression[i]) }
        : termAt(expression, i, scope.database);
    const args = expression
      .map((_, i) => i)
      .slice(isVariable(expression[1]) ? 1 : 2)
      .map(argumentAt);
    if (isVariable(expression[1])) return build('q', args);
    return build('q', args, scope.parseQuery(expression[1], scope.depth + 1, scope.tally));
  }
  for (const part of expression.slice(1)) if (holdsVariable(part)) throw nestedExpression(part, form);
  const args = termsFrom(expression, 1, scope.database);
  // As in Clojure, a set or a keyword can be called.
  if (head instanceof Set) return build('get', [{ kind: 'constant', value: importValue(head) }, ...args]);
  if (head instanceof Keyword) return build('get', args.toSpliced(1, 0, { kind: 'constant', value: head }));
  if (name === undefined || isVariable(name)) {
    throw invalidQuery(
      `A call begins with a function's name, unlike ${textOf(form)}. Register your own with createClient's functions option.`,
    );
  }
  return build(name, args);
}
