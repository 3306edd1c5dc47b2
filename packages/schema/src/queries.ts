// A collection's reads, compiled to Datalog. Values are always inputs, so the text depends only on the question's shape.
import { checkNesting, didYouMean, invalidArgument, isPlainObject, type QueryRequest, show } from '@varve/model';
import type { Field, Layout } from './layout.js';
import { idIn, operandFor } from './operands.js';

const COMPARISONS = new Map(Object.entries({ gt: '>', gte: '>=', lt: '<', lte: '<=' }));
const CALL_OPTIONS = ['timeout', 'signal'];

function entriesOf(what: string, given: unknown): [string, unknown][] {
  if (given === undefined) return [];
  if (!isPlainObject(given)) throw invalidArgument(`${what} must be an object, not ${show(given)}.`);
  return Object.entries(given).filter(([, value]) => value !== undefined);
}

/** A misspelt `where` would otherwise find everything. */
function checkKeys(what: string, given: unknown, known: readonly string[]): Record<string, unknown> {
  const entries = entriesOf(what, given);
  const [unknown] = entries.find(([key]) => !known.includes(key)) ?? [];
  if (unknown === undefined) return Object.fromEntries(entries);
  throw invalidArgument(
    `${what} cannot have ${show(unknown)}.${didYouMean(unknown, known) || ` Use ${known.join(', ')}.`}`,
  );
}

export function patternOf(layout: Layout, include?: unknown, depth = 1): string {
  checkNesting(depth, 'include');
  const included = new Map(entriesOf('include', include === true ? undefined : include));
  for (const key of included.keys())
    if (!layout.field(key).target)
      throw invalidArgument(`${layout.name}'s ${key} is no ref, so it is always included.`);
  const id = '(:db/id :as "_id")';
  const parts = layout.fields.map(({ key, ident, many, target }) => {
    const selection = `(${ident} :as "${key}"${many ? ' :limit nil :default []' : ''})`;
    if (!target) return selection;
    return `{${selection} ${included.get(key) ? patternOf(target, included.get(key), depth + 1) : `[${id}]`}}`;
  });
  return `[${id} ${parts.join(' ')}]`;
}

/** An entity is in a collection if it has any of its attributes. */
const hasAny = (fields: readonly Field[], entity = '?e'): string =>
  `(or ${fields.map(({ ident }) => `[${entity} ${ident}]`).join(' ')})`;

/** Finds the entities with any of the fields but without the one. Without that, it finds all of them. */
export function lackingQuery(fields: readonly Field[], lacked: Field | undefined, inputs = ''): string {
  return `[:find [?e ...] :in $ ${inputs} :where ${hasAny(fields)} ${lacked ? `(not [?e ${lacked.ident}])` : ''}]`;
}

class Clauses {
  readonly where: string[] = [];
  readonly bindings: string[] = [];
  readonly args: unknown[] = [];
  /** The variable of each single value that a clause has bound, by entity and attribute. */
  private readonly values = new Map<string, string>();
  private variables = 0;

  fresh(): string {
    return `?v${++this.variables}`;
  }

  input(value: unknown, variable = this.fresh(), binding = variable): string {
    this.bindings.push(binding);
    this.args.push(value);
    return variable;
  }

  /** Keeps only the entities that have the attribute. */
  valueOf(entity: string, { ident }: Field): string {
    const variable = this.values.get(entity + ident) ?? this.fresh();
    if (!this.values.has(entity + ident)) this.where.push(`[${entity} ${ident} ${variable}]`);
    this.values.set(entity + ident, variable);
    return variable;
  }

  binds(entity: string, field: Field): boolean {
    return this.values.has(entity + field.ident);
  }

  filter(layout: Layout, entity: string, where: unknown, depth = 1): void {
    checkNesting(depth, 'where');
    for (const [key, condition] of entriesOf('where', where)) {
      if (key === '_id') {
        const ids = isPlainObject(condition) ? checkKeys('The test of _id', condition, ['in']).in : [condition];
        if (!Array.isArray(ids)) throw invalidArgument(`_id takes an id or { in: [ … ] }, not ${show(condition)}.`);
        this.input(
          ids.map((id) => idIn(id, '_id')),
          entity,
          `[${entity} ...]`,
        );
        continue;
      }
      const field = layout.field(key);
      if (condition === null) this.where.push(`(not [${entity} ${field.ident}])`);
      else if (isPlainObject(condition) && !('_id' in condition)) this.test(field, entity, condition, depth);
      else this.input(operandFor(field, condition), this.valueOf(entity, field));
    }
  }

  private test(field: Field, entity: string, given: Record<string, unknown>, depth: number): void {
    const known = ['in', 'exists', ...(field.target ? ['is'] : COMPARISONS.keys())];
    for (const [name, operand] of Object.entries(checkKeys(`The test of ${field.key}`, given, known))) {
      const isSound =
        name === 'in' ? Array.isArray(operand) : name === 'exists' ? typeof operand === 'boolean' : operand !== null;
      if (!isSound) throw invalidArgument(`In the test of ${field.key}, ${name} cannot be ${show(operand)}.`);
      if (operand === false && name === 'exists') {
        this.where.push(`(not [${entity} ${field.ident}])`);
        continue;
      }
      const value = this.valueOf(entity, field);
      if (name === 'in')
        this.input(
          (operand as unknown[]).map((each) => operandFor(field, each)),
          value,
          `[${value} ...]`,
        );
      else if (name === 'is') this.filter(field.target as Layout, value, operand, depth + 1);
      else if (name !== 'exists')
        this.where.push(`[(${COMPARISONS.get(name)} ${value} ${this.input(operandFor(field, operand))})]`);
    }
  }

  /** A required attribute is taken to be there, which lets the first rows be read from the edge of its index. */
  sortKeys(layout: Layout, key: string, direction: unknown): string {
    if (direction !== 'asc' && direction !== 'desc')
      throw invalidArgument(`orderBy takes 'asc' or 'desc' for ${key}, not ${show(direction)}.`);
    if (key === '_id') return `[?e :${direction}]`;
    const field = layout.field(key);
    if (field.many) throw invalidArgument(`${field.ident} has many values, so it gives no order.`);
    if (field.required || this.binds('?e', field)) return `[${this.valueOf('?e', field)} :${direction}]`;
    const [isMissing, value] = [this.fresh(), this.fresh()];
    this.where.push(`[(missing? $ ?e ${field.ident}) ${isMissing}]`, `[(get-else $ ?e ${field.ident} false) ${value}]`);
    return `[${isMissing} :asc] [${value} :${direction}]`;
  }

  request(layout: Layout, find: string, rest = ''): QueryRequest {
    const isKnownMember = layout.attributes.some((field) => this.binds('?e', field));
    const where = [...this.where, ...(isKnownMember ? [] : [hasAny(layout.fields)])];
    const query = `[:find ${find} :in ${['$', ...this.bindings].join(' ')} :where ${where.join(' ')}${rest}]`;
    return { query, args: this.args };
  }
}

export function findQuery(layout: Layout, options: unknown): QueryRequest {
  const known = ['where', 'orderBy', 'include', 'offset', 'limit', ...CALL_OPTIONS];
  const { where, orderBy, include, ...page } = checkKeys('The options of find', options, known);
  const clauses = new Clauses();
  clauses.filter(layout, '?e', where);
  const keys = entriesOf('orderBy', orderBy).map(([key, direction]) => clauses.sortKeys(layout, key, direction));
  const order = ` :order-by ${keys.join(' ') || '?e'}`;
  return { ...clauses.request(layout, `[(pull ?e ${patternOf(layout, include)}) ...]`, order), ...page };
}

export function getQuery(layout: Layout, key: unknown, options?: unknown): QueryRequest {
  const { include, ...rest } = checkKeys('The options of get', options, ['include', ...CALL_OPTIONS]);
  const clauses = new Clauses();
  if (!isPlainObject(key) || '_id' in key) clauses.input(idIn(key, `The key of a ${layout.name}`), '?e');
  else {
    const entries = entriesOf('A key', key);
    const field = entries.length === 1 ? layout.field(entries[0][0], layout.attributes) : undefined;
    if (!field?.unique)
      throw invalidArgument(
        `The key of a ${layout.name} is an id, or has an _id or one unique field, unlike ${show(key)}.`,
      );
    clauses.input(operandFor(field, entries[0][1]), clauses.valueOf('?e', field));
  }
  return { ...clauses.request(layout, `(pull ?e ${patternOf(layout, include)}) .`), ...rest };
}
