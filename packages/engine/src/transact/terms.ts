import {
  FIRST_TX_ID,
  FIRST_USER_ID,
  incorrect,
  invalidArgument,
  Keyword,
  kw,
  show,
  Tagged,
  txId,
  type Value,
  type VarveError,
} from '@varve/model';
import type { Attribute } from '../schema/attribute.js';
import { checkValueSize, coerce } from '../schema/coerce.js';
import { TUPLE_SLOTS, type ValueType } from '../schema/system.js';
import { checkEntityForm } from '../snapshot/entities.js';
import type { Basis } from '../snapshot/store.js';
import { type EntityTerm, Lookup, type StatementTerm, Tempid } from './statements.js';

const THIS_TRANSACTION = 'datomic.tx';

/** Reads the entities and values in a transaction's forms, and keeps the tempids and lookup refs that it meets. */
export class TermReader {
  /** In order of first mention, which is the order in which new ones get their ids. */
  readonly tempids: Tempid[] = [];
  readonly lookups: Lookup[] = [];
  private readonly named = new Map<string, Tempid>();
  private readonly forms = new Map<string, 'text' | 'number'>();

  constructor(private readonly basis: Basis) {}

  anonymous(name?: string): Tempid {
    const tempid = new Tempid(this.tempids.length, name);
    this.tempids.push(tempid);
    return tempid;
  }

  /** @param form The form that holds it, for messages. */
  entity(given: Value, form: Value): EntityTerm {
    const entity = this.findEntity(given, form, true);
    if (entity !== undefined) return entity;
    if (given instanceof Keyword || typeof given === 'string') throw this.basis.schema.unknownIdent(given, form);
    const message = `No entity has the id ${show(given)}, in ${show(form)}. For a new entity, use a tempid such as "new".`;
    throw incorrect('db.error/invalid-entity-id', message, { entity: given });
  }

  /** Undefined for an id or an ident that no entity has. */
  findEntity(given: Value, form: Value, isRequired: boolean): EntityTerm | undefined {
    if (Number.isSafeInteger(given) && (given as number) >= 0) return this.ifAllocated(given as number);
    if (typeof given === 'string' && !given.startsWith(':')) return this.tempid(given, 'text');
    if (given instanceof Tagged && given.tag === 'db/id') {
      const [partition, number] = partsOfTempid(given, form);
      // As in Datomic, only a negative number makes a tempid. A small one is still taken for one, being no user's entity.
      return number !== undefined && number >= FIRST_USER_ID
        ? this.ifAllocated(number)
        : this.partitioned(partition, number);
    }
    checkEntityForm(this.basis.schema, given);
    if (given instanceof Keyword || typeof given === 'string') return this.basis.schema.idOf(given);
    if (Array.isArray(given)) return this.lookup(given, form, isRequired);
    const id = Number(given);
    if (id < 0) return this.tempid(String(given), 'number');
    return this.ifAllocated(id);
  }

  value(attribute: Attribute, given: Value, form: Value): StatementTerm {
    if (given === null) {
      const message = `${attribute.ident} cannot be nil, in ${show(form)}. Leave it out, or use :db/retract to remove a value.`;
      throw incorrect('db.error/nil-value', message, { attribute: attribute.ident });
    }
    if (attribute.type === 'tuple') return this.tuple(attribute, given, form);
    const value = this.typed(attribute, attribute.type, given, form);
    if (value === undefined) throw wrongType(attribute, given, form);
    return value;
  }

  private typed(attribute: Attribute, type: ValueType, given: Value, form: Value): StatementTerm | undefined {
    if (type === 'tuple') return undefined;
    if (type === 'ref') return couldNameEntity(given) ? this.entity(given, form) : undefined;
    const value = coerce(type, given);
    if (value === undefined) return undefined;
    checkValueSize(value, attribute.ident);
    // UTF-8 cannot hold it, so it would be read back as another string.
    if (typeof value === 'string' && !value.isWellFormed()) {
      const message = `The text ${show(value)} for ${attribute.ident} has half of a surrogate pair. Was it cut inside a character?`;
      throw incorrect('db.error/wrong-type-for-attribute', message, { attribute: attribute.ident });
    }
    return value;
  }

  private tuple(attribute: Attribute, given: Value, form: Value): StatementTerm {
    if (!Array.isArray(given)) throw wrongType(attribute, given, form);
    const invalid = (cause: string): VarveError =>
      incorrect('db.error/invalid-tuple-value', `${show(given)} is not a value for ${attribute.ident}: ${cause}.`, {
        attribute: attribute.ident,
        value: given,
      });
    const fixed = (attribute.tupleTypes ?? attribute.tupleAttrs)?.length;
    if (given.length < (fixed ?? TUPLE_SLOTS.min) || given.length > (fixed ?? TUPLE_SLOTS.max)) {
      throw invalid(`it must have ${fixed ?? `${TUPLE_SLOTS.min} to ${TUPLE_SLOTS.max}`} slots`);
    }
    return given.map((item, slot) => {
      const type = this.basis.schema.slotType(attribute, slot) as ValueType;
      const value = item === null ? null : this.typed(attribute, type, item, form);
      if (value === undefined) throw invalid(`slot ${slot + 1} must be a :db.type/${type} or nil`);
      return value;
    });
  }

  private tempid(name: string, form?: 'text' | 'number'): Tempid {
    if (form && name.startsWith('-')) {
      if ((this.forms.get(name) ?? form) !== form)
        throw invalidArgument(
          `The tempids ${name} and "${name}" would have one key in the report. Rename one of them.`,
        );
      this.forms.set(name, form);
    }
    let tempid = this.named.get(name);
    if (!tempid) {
      tempid = this.anonymous(name);
      this.named.set(name, tempid);
      if (name === THIS_TRANSACTION) tempid.id = txId(this.basis.t + 1);
    }
    return tempid;
  }

  /** Partitions do not affect ids, but the same number in two of them is two tempids. */
  private partitioned(partition: Keyword | string, number: number | undefined): Tempid {
    if (partition === kw('db.part/tx')) return this.tempid(THIS_TRANSACTION);
    if (number === undefined) return this.anonymous();
    return this.tempid(partition === kw('db.part/user') ? `${number}` : `${partition} ${number}`);
  }

  private lookup(ref: Value[], form: Value, isRequired: boolean): Lookup {
    const lookup = new Lookup(ref, form, isRequired);
    this.lookups.push(lookup);
    return lookup;
  }

  private ifAllocated(id: number): number | undefined {
    const { schema, nextEntityId, t } = this.basis;
    if (id < FIRST_USER_ID) return schema.identOf(id) && id;
    return id < nextEntityId || (id >= FIRST_TX_ID && id <= txId(t + 1)) ? id : undefined;
  }
}

/** The EDN reader has checked those that it made, but one may also come as data. */
function partsOfTempid(given: Tagged, form: Value): [partition: Keyword | string, number?: number] {
  const [partition, number, ...others] = Array.isArray(given.value) ? given.value : [];
  const isPartition = partition instanceof Keyword || typeof partition === 'string';
  if (isPartition && others.length === 0 && (number === undefined || Number.isSafeInteger(number)))
    return [partition, number as number | undefined];
  const message = `${show(given)} is not a tempid such as #db/id [:db.part/user -1], in ${show(form)}.`;
  throw incorrect('db.error/not-an-entity', message, { entity: given });
}

function couldNameEntity(given: Value): boolean {
  if (Array.isArray(given)) return given.length === 2 && (given[0] instanceof Keyword || typeof given[0] === 'string');
  if (given instanceof Tagged) return given.tag === 'db/id';
  return Number.isSafeInteger(given) || ['string', 'bigint'].includes(typeof given) || given instanceof Keyword;
}

function mendFor({ type, isMany }: Attribute, given: Value): string {
  if (Array.isArray(given) || given instanceof Set) {
    return isMany ? ' A list form takes one value; a map form takes several.' : ' It has cardinality one.';
  }
  if (type === 'bigdec' && typeof given === 'number') return ` Write ${given}M, or bigdec('${given}').`;
  if (type === 'long' && typeof given === 'bigint') return ' A long has 64 bits; :db.type/bigint has more.';
  const isInexact = typeof given === 'number' && Number.isInteger(given) && !Number.isSafeInteger(given);
  return isInexact && type === 'long' ? ' A JS number this large is not exact: use a bigint.' : '';
}

function wrongType(attribute: Attribute, given: Value, form: Value): VarveError {
  const { ident, type } = attribute;
  const expected = type === 'any' ? 'a scalar' : `a :db.type/${type}`;
  const message = `${ident} takes ${expected}, not ${show(given)}, in ${show(form)}.${mendFor(attribute, given)}`;
  return incorrect('db.error/wrong-type-for-attribute', message, { attribute: ident, value: given });
}
