// The first stage: list forms, map forms and calls of transaction functions become statements.
import {
  checkNesting,
  exportValue,
  incorrect,
  isPlainObject,
  Keyword,
  limitExceeded,
  mapEntries,
  Sym,
  System,
  show,
  type Value,
  type ValueMap,
  type VarveError,
  withoutColon,
} from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { readForm } from '../runtime/forms.js';
import { findFunction, unknownFunction } from '../runtime/user-functions.js';
import type { Attribute } from '../schema/attribute.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { callInTransaction } from './call-function.js';
import { AttributeSource } from './open-schema.js';
import type { EntityTerm, Operation, Statement, StatementTerm } from './statements.js';
import { TermReader } from './terms.js';

/** Each built-in operation's form, where a part in parentheses may be left out. */
const USAGE = new Map([
  ['db/add', 'entity attribute value'],
  ['db/retract', 'entity attribute (value)'],
  ['db/retractEntity', 'entity'],
  ['db/cas', 'entity attribute old new'],
  ['varve/expect', 'entity attribute values'],
]);

/** By each spelling, with or without the colon, and in the older namespace too. */
const BUILT_INS = new Map<Value, { name: string; parts: string[] }>(
  [...USAGE].flatMap(([name, usage]) =>
    [name, name.replace('db/', 'db.fn/')]
      .flatMap((spelling) => [spelling, `:${spelling}`])
      .map((spelling) => [spelling, { name, parts: usage.split(' ') }] as const),
  ),
);

const PARTITION_HINTS = new Set(['db/force-partition', 'db/match-partition']);

function nameOf(form: unknown): string | undefined {
  if (form instanceof Keyword || form instanceof Sym) return form.text;
  return typeof form === 'string' ? withoutColon(form) : undefined;
}

type MapForm = ValueMap | Map<Value, Value>;

const isMap = (form: Value): form is MapForm => isPlainObject(form) || form instanceof Map;

function invalidForm(message: string): VarveError {
  return incorrect('db.error/invalid-tx-data', message);
}

export function checkDatomCount(count: number, execution: ExecutionContext): void {
  const max = execution.environment.limits.maxTransactionDatoms;
  if (count > max) throw limitExceeded('maxTransactionDatoms', max, 'The transaction has too many datoms. Split it');
}

export class Expansion {
  readonly statements: Statement[] = [];
  readonly operations: Operation[] = [];
  readonly terms: TermReader;
  readonly attributes: AttributeSource;

  constructor(
    private readonly db: Snapshot,
    private readonly execution: ExecutionContext,
  ) {
    this.terms = new TermReader(db.basis);
    this.attributes = new AttributeSource(db);
  }

  async addAll(data: Value, depth = 0): Promise<void> {
    checkNesting(depth, 'A call of transaction functions');
    if (!Array.isArray(data) && !(data instanceof Set)) {
      throw invalidForm(`A transaction is a vector of maps and lists, not ${show(data)}. Put it in [ ].`);
    }
    for (const form of data) {
      if (isMap(form)) this.addMap(form);
      else if (!Array.isArray(form)) {
        const mend = nameOf(form)?.startsWith('db/') ? ` Put ${show(data)} in another [ ].` : '';
        throw invalidForm(`Each form of a transaction is a map or a list, not ${show(form)}.${mend}`);
      } else if (!this.addBuiltIn(form)) await this.addAll(await this.call(form), depth + 1);
      checkDatomCount(this.statements.length + this.operations.length, this.execution);
      if (this.execution.spend(16)) await this.execution.pause();
    }
  }

  private statement(e: EntityTerm, attribute: Attribute, v: StatementTerm, added: boolean): void {
    // Attributes are installed and altered by their own datoms, so the older way of saying so adds nothing.
    if (attribute.id === System.installAttribute || attribute.id === System.alterAttribute) return;
    // One form may hold any number.
    checkDatomCount(this.statements.push({ e, attribute, v, added }), this.execution);
  }

  private addBuiltIn(form: Value[]): boolean {
    const builtIn = BUILT_INS.get(form[0] instanceof Keyword || form[0] instanceof Sym ? form[0].text : form[0]);
    if (!builtIn) return false;
    const { name, parts } = builtIn;
    const missing = parts.length - (form.length - 1);
    if (missing !== 0 && !(missing === 1 && name === 'db/retract')) {
      throw invalidForm(`${show(form)} has the wrong number of parts. The form is [:${name} ${parts.join(' ')}].`);
    }
    const { terms, attributes, operations } = this;
    const [, entity, attributeName, value, replacement] = form;
    if (name === 'db/retractEntity') {
      const e = terms.findEntity(entity, form, false);
      if (e !== undefined) operations.push({ kind: 'retractEntity', e });
      return true;
    }
    if (name === 'varve/expect') return this.addExpectation(form);
    const e = terms.entity(entity, form);
    const attribute =
      name === 'db/retract' ? attributes.toRetract(attributeName, form) : attributes.toAssert(attributeName, form);
    if (!attribute) return true;
    if (name === 'db/cas') {
      const expected = value === null ? null : terms.value(attribute, value, form);
      const statement = { e, attribute, v: terms.value(attribute, replacement, form), added: true };
      operations.push({ kind: 'cas', statement, expected });
    } else if (missing === 1) operations.push({ kind: 'retractAll', e, attribute });
    else this.statement(e, attribute, terms.value(attribute, value, form), name === 'db/add');
    return true;
  }

  private addExpectation(form: Value[]): true {
    const [, entity, name, given] = form;
    if (!Array.isArray(given) && !(given instanceof Set))
      throw invalidForm(`${show(form)} must end in a vector of all the values that are expected, which may be empty.`);
    const values = [...given];
    const attribute = values.length > 0 ? this.attributes.toAssert(name, form) : this.attributes.toRetract(name, form);
    if (!attribute) return true;
    const expected = values.map((value) => this.terms.value(attribute, value, form));
    this.operations.push({ kind: 'expect', e: this.terms.findEntity(entity, form, false), attribute, expected });
    return true;
  }

  private async call(form: Value[]): Promise<Value> {
    const { environment } = this.execution;
    const name = nameOf(form[0]);
    if (name === undefined) {
      throw invalidForm(`A list form begins with :db/add, :db/retract or a function's name, unlike ${show(form)}.`);
    }
    const fn = findFunction(environment, name);
    if (!fn)
      throw unknownFunction(environment, 'db.error/not-a-data-function', 'transaction function', name, USAGE.keys());
    const args = [this.db, ...form.slice(1).map((arg) => exportValue(arg))];
    const result = await callInTransaction(name, fn, args, this.execution);
    return (readForm(result, `The result of ${name}`, environment.limits) ?? []) as Value;
  }

  private addMap(map: MapForm): EntityTerm {
    const [keys, values] =
      map instanceof Map ? [[...map.keys()], [...map.values()]] : [Object.keys(map), Object.values(map)];
    const id = keys.findIndex((key) => nameOf(key) === 'db/id');
    const e = id < 0 ? this.terms.anonymous() : this.terms.entity(values[id], map);
    for (let i = 0; i < keys.length; i++) if (i !== id) this.addEntry(e, keys[i], values[i], map);
    return e;
  }

  private addEntry(e: EntityTerm, key: Value, given: Value, form: Value): void {
    const { schema } = this.db;
    const forward = schema.findAttribute(key);
    const reversed = forward ? undefined : schema.findReversed(nameOf(key) ?? '');
    if (reversed) this.addReversed(e, reversed, given, form);
    else if (forward || !PARTITION_HINTS.has(nameOf(key) ?? '')) {
      const attribute = forward ?? this.attributes.toAssert(key, form);
      if (!attribute.isMany) this.statement(e, attribute, this.valueInMap(attribute, given, form), true);
      else
        for (const item of this.each(attribute, given))
          this.statement(e, attribute, this.valueInMap(attribute, item, form), true);
    }
  }

  private addReversed(target: EntityTerm, attribute: Attribute, given: Value, form: Value): void {
    if (!attribute.isRef) throw invalidForm(`${attribute.ident} is not a ref, so it has no reverse, in ${show(form)}.`);
    for (const item of this.each(attribute, given)) {
      const e = isMap(item) ? this.addMap(item) : (this.terms.value(attribute, item, form) as EntityTerm);
      this.statement(e, attribute, target, true);
    }
  }

  private valueInMap(attribute: Attribute, given: Value, form: Value): StatementTerm {
    return attribute.isRef && isMap(given)
      ? this.addNested(attribute, given)
      : this.terms.value(attribute, given, form);
  }

  private addNested(attribute: Attribute, given: MapForm): EntityTerm {
    const identifies = ([key]: [unknown, unknown]): boolean =>
      nameOf(key) === 'db/id' || this.db.schema.findAttribute(key)?.unique !== undefined;
    if (attribute.isComponent || mapEntries(given)?.some(identifies)) return this.addMap(given);
    const mend = `Give it a :db/id or a unique attribute, or make ${attribute.ident} a component`;
    throw incorrect('db.error/invalid-nested-entity', `Nothing identifies the nested map ${show(given)}. ${mend}.`);
  }

  /** The values in what may be a collection of them, or may be one lookup ref or tuple. */
  private each(attribute: Attribute, given: Value): Iterable<Value> {
    if (given instanceof Set) return given;
    if (!Array.isArray(given) || (attribute.isRef && this.isLookupRef(given))) return [given];
    if (attribute.type !== 'tuple' || given.length === 0) return given;
    const beginsWithRef = this.db.schema.slotType(attribute, 0) === 'ref' && this.isLookupRef(given[0]);
    return beginsWithRef || !Array.isArray(given[0]) ? [given] : given;
  }

  private isLookupRef(given: Value): boolean {
    if (!Array.isArray(given) || given.length !== 2 || typeof given[0] === 'number') return false;
    return this.db.schema.findAttribute(given[0])?.unique !== undefined;
  }
}
