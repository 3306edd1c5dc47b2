import { invalidQuery, isVariable, show, wordOf } from '@varve/model';
import { cachedParser } from '../../runtime/forms.js';
import type { Rule } from './ast.js';
import { ClauseTally, parseClauses, parseHead } from './clauses.js';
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
    const tally = new ClauseTally();
    for (const [name, forms] of this.definitions) this.parsed.set(name, parseRule(name, forms, '$', tally));
  }

  get names(): Iterable<string> {
    return this.definitions.keys();
  }

  find(name: string): Rule | undefined {
    return this.parsed.get(name);
  }

  /** The rule, with `$` in its clauses meaning `source`. It is not kept, since the set outlives the query that names that. */
  parseOn(source: string, name: string, tally: ClauseTally): Rule | undefined {
    const definitions = this.definitions.get(name);
    return definitions && parseRule(name, definitions, source, tally);
  }
}

function parseRule(name: string, definitions: readonly Forms[], source: string, tally: ClauseTally): Rule {
  const bodies = definitions.map(([head, ...clauses]) => ({
    ...parseHead((head as Forms).slice(1), head),
    clauses: parseClauses(clauses, { source, database: source, depth: 1, tally, parseQuery }),
  }));
  const odd = bodies.find(({ head }) => head.length !== bodies[0].head.length);
  if (odd)
    throw invalidQuery(
      `The rule ${name} is defined with both ${bodies[0].head.length} and ${odd.head.length} arguments.`,
    );
  return linearize({ name, bodies }, source);
}

export const readRules = cachedParser('The rule set', (form) => new RuleSet(form));
