import { invalidQuery, isVariable, show, wordOf } from '@varve/model';
import { cachedParser } from '../../forms.js';
import type { Rule } from './ast.js';
import { parseClauses, parseHead } from './clauses.js';
import { linearize } from './linearize.js';
import { parseQuery } from './query.js';
import { type Forms, textOf } from './syntax.js';

/** The rules that a query is given as `%`. */
export class RuleSet {
  private readonly definitions = new Map<string, Forms[]>();
  private readonly parsed = new Map<string, Rule>();

  constructor(form: unknown) {
    if (!Array.isArray(form)) throw invalidQuery(`% takes a vector of rules, not ${show(form)}.`);
    for (const definition of form) {
      const name = Array.isArray(definition) && Array.isArray(definition[0]) ? wordOf(definition[0][0]) : undefined;
      if (name === undefined || isVariable(name) || definition.length < 2) {
        const example = '[[(parent ?a ?b) [?a :person/parent ?b]]]';
        throw invalidQuery(
          `A rule is a head and then clauses, unlike ${textOf(definition)}. A set of one rule is written ${example}.`,
        );
      }
      if (!this.definitions.get(name)?.push(definition)) this.definitions.set(name, [definition]);
    }
    for (const name of this.names) this.find(name, '$');
  }

  get names(): Iterable<string> {
    return this.definitions.keys();
  }

  /** The rule, with `$` in its clauses meaning `source`. */
  find(name: string, source: string): Rule | undefined {
    const key = `${source} ${name}`;
    const definitions = this.definitions.get(name);
    if (definitions && !this.parsed.has(key)) this.parsed.set(key, parseRule(name, definitions, source));
    return this.parsed.get(key);
  }
}

function parseRule(name: string, definitions: readonly Forms[], source: string): Rule {
  const bodies = definitions.map(([head, ...clauses]) => ({
    ...parseHead((head as Forms).slice(1), head),
    clauses: parseClauses(clauses, { source, database: source, depth: 1, parseQuery }),
  }));
  const odd = bodies.find(({ head }) => head.length !== bodies[0].head.length);
  if (odd)
    throw invalidQuery(
      `The rule ${name} is defined with both ${bodies[0].head.length} and ${odd.head.length} arguments.`,
    );
  return linearize({ name, bodies }, source);
}

export const readRules = cachedParser('The rule set', (form) => new RuleSet(form));
