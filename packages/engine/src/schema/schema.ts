import {
  DEFINING_ATTRIBUTES,
  detachText,
  didYouMean,
  FIRST_USER_ID,
  incorrect,
  invariant,
  Keyword,
  System,
  sameValue,
  show,
  type VarveError,
  withoutColon,
} from '@varve/model';
import { type Fact, isAssertion, tOf } from '../segment/fact.js';
import { type Attribute, toAttribute } from './attribute.js';
import { LayeredMap } from './layered-map.js';
import type { ValueType } from './system.js';

/** The schema facts of each transaction that had any, newest first. */
interface Change {
  readonly t: number;
  readonly facts: readonly Fact[];
  readonly previous: Change | undefined;
  readonly tightenedT: number;
}

/** A tuple attribute whose value is computed from other attributes of the same entity. */
export interface Composite {
  readonly attribute: Attribute;
  readonly members: readonly Attribute[];
}

const NO_STORED_CODE = " Varve stores no code. Register a function with createClient's functions option.";

/** Datomic's built-ins that have no counterpart. */
const NOT_IN_VARVE = new Map([
  ...[':db/fn', ':db/code', ':db/lang', ':db.type/fn'].map((ident): [string, string] => [ident, NO_STORED_CODE]),
  [':db/excise', ' Varve has no excision.'],
]);

const isSchemaFact = ({ a }: Fact): boolean => a < FIRST_USER_ID && (a === System.ident || DEFINING_ATTRIBUTES.has(a));

const promisesMore = (now: Attribute, before: Attribute): boolean =>
  (before.isMany && !now.isMany) || (!before.unique && now.unique !== undefined);

/** The idents and attributes of one database value. Immutable, and wholly in memory. */
export class Schema {
  static readonly EMPTY = new Schema(new LayeredMap(), new LayeredMap(), new LayeredMap(), new LayeredMap(), []);

  /** Spares the paths that every datom takes a walk through the layers. It holds only attributes that exist. */
  private readonly found = new Map<string | number, Attribute>();
  private isAnyFulltext: boolean | undefined;

  private constructor(
    /** Keeps an entity's former idents too. */
    private readonly ids: LayeredMap<string, number>,
    private readonly idents: LayeredMap<number, Keyword>,
    private readonly definitions: LayeredMap<number, readonly Fact[]>,
    private readonly installed: LayeredMap<number, Attribute>,
    /** Fixed when a composite is installed, so that reusing a member's old name does not change it. */
    private readonly compositeIds: readonly { readonly id: number; readonly members: readonly number[] }[],
    private readonly lastChange?: Change,
  ) {}

  /** Replays `history`, which is in order of t. */
  static from(history: readonly Fact[]): Schema {
    let schema = Schema.EMPTY;
    for (let from = 0, to = 0; from < history.length; from = to) {
      while (to < history.length && tOf(history[to].stamp) === tOf(history[from].stamp)) to++;
      schema = schema.with(history.slice(from, to));
    }
    return schema;
  }

  /** The last transaction that changed it. */
  get t(): number {
    return this.lastChange?.t ?? -1;
  }

  /** The last transaction that made an existing attribute unique or of cardinality one. Earlier datoms may not comply. */
  get tightenedT(): number {
    return this.lastChange?.tightenedT ?? -1;
  }

  history(): Fact[] {
    const changes: (readonly Fact[])[] = [];
    for (let change = this.lastChange; change; change = change.previous) changes.push(change.facts);
    return changes.reverse().flat();
  }

  /** The attributes that have ever been marked `:db/noHistory`. */
  forgetful(): Set<number> {
    return new Set(this.history().flatMap(({ e, a, v }) => (a === System.noHistory && v === true ? [e] : [])));
  }

  asOf(t: number): Schema {
    return t >= this.t ? this : Schema.from(this.history().filter(({ stamp }) => tOf(stamp) <= t));
  }

  /** The schema after one transaction's datoms. The same object if they leave it alone. */
  with(datoms: readonly Fact[]): Schema {
    const facts = datoms.filter(isSchemaFact);
    if (facts.length === 0) return this;
    const ids = new Map<string, number | undefined>();
    const idents = new Map<number, Keyword | undefined>();
    const definitions = new Map<number, readonly Fact[]>();
    for (const fact of facts.toSorted((x, y) => x.stamp - y.stamp)) {
      const { e, a, v } = fact;
      const added = isAssertion(fact.stamp);
      if (a === System.ident) {
        idents.set(e, added ? (v as Keyword) : undefined);
        if (added) ids.set((v as Keyword).text, e);
      } else {
        const before = definitions.get(e) ?? this.definition(e);
        definitions.set(e, added ? [...before, fact] : before.filter((old) => old.a !== a || !sameValue(old.v, v)));
      }
    }

    const installed = new Map<number, Attribute>();
    for (const e of new Set([...idents.keys(), ...definitions.keys()])) {
      const ident = idents.has(e) ? idents.get(e) : this.identOf(e);
      const former = this.identOf(e)?.text;
      if (!ident && former !== undefined && !ids.has(former)) ids.set(former, undefined);
      const attribute = ident && toAttribute(e, ident, definitions.get(e) ?? this.definition(e));
      if (attribute) installed.set(e, attribute);
    }
    const allIds = this.ids.with(ids);
    // A slot may be nil here, since definitions are checked against the schema that they make.
    const idOfMember = (name: Keyword | null): number => (name && allIds.get(name.text)) ?? -1;
    const newComposites = [...installed.values()]
      .filter(({ id, tupleAttrs }) => tupleAttrs && !this.installed.get(id))
      .map(({ id, tupleAttrs = [] }) => ({ id, members: tupleAttrs.map(idOfMember) }));
    const t = tOf(facts[0].stamp);
    const isTightened = [...installed.values()].some((now) => promisesMore(now, this.installed.get(now.id) ?? now));
    return new Schema(
      allIds,
      this.idents.with(idents),
      this.definitions.with(definitions),
      this.installed.with(installed),
      newComposites.length > 0 ? [...this.compositeIds, ...newComposites] : this.compositeIds,
      { t, facts, previous: this.lastChange, tightenedT: isTightened ? t : this.tightenedT },
    );
  }

  /** A former ident still resolves, for as long as its entity has some ident. */
  idOf(ident: Keyword | string): number | undefined {
    const id = this.ids.get(typeof ident === 'string' ? withoutColon(ident) : ident.text);
    return id !== undefined && this.idents.get(id) ? id : undefined;
  }

  identOf(id: number): Keyword | undefined {
    return this.idents.get(id);
  }

  /** An entity's current facts of the defining attributes. */
  definition(id: number): readonly Fact[] {
    return this.definitions.get(id) ?? [];
  }

  /** By id, by keyword, or by name with or without the colon. */
  findAttribute(name: unknown): Attribute | undefined {
    const key = typeof name === 'string' || typeof name === 'number' ? name : name instanceof Keyword ? name.text : -1;
    const known = this.found.get(key);
    if (known) return known;
    const attribute = this.installed.get(typeof key === 'number' ? key : (this.ids.get(withoutColon(key)) ?? -1));
    if (attribute) this.found.set(typeof key === 'number' ? key : detachText(key), attribute);
    return attribute;
  }

  /** The ref attribute that a name such as `:film/_director` walks backward. */
  findReversed(name: string): Attribute | undefined {
    const forward = withoutColon(name).replace(/^([^/]+\/)?_/, '$1');
    return forward === withoutColon(name) ? undefined : this.findAttribute(forward);
  }

  attribute(name: unknown, where?: unknown): Attribute {
    const attribute = this.findAttribute(name);
    if (attribute) return attribute;
    throw this.unknownAttribute(name, where);
  }

  attributeById(id: number): Attribute {
    const attribute = this.findAttribute(id);
    invariant(attribute, 'a stored datom has an installed attribute');
    return attribute;
  }

  attributes(): Attribute[] {
    return this.installed.values().sort((x, y) => x.id - y.id);
  }

  get hasFulltext(): boolean {
    this.isAnyFulltext ??= this.installed.values().some(({ fulltext }) => fulltext);
    return this.isAnyFulltext;
  }

  composites(): Composite[] {
    return this.compositeIds.map(({ id, members }) => ({
      attribute: this.attributeById(id),
      members: members.map((member) => this.attributeById(member)),
    }));
  }

  /** The type of one slot of a tuple attribute, or undefined past its last. */
  slotType({ id, tupleType, tupleTypes }: Attribute, slot: number): ValueType | undefined {
    const members = this.compositeIds.find((composite) => composite.id === id)?.members;
    if (members) return this.installed.get(members[slot])?.type;
    return (tupleType ?? tupleTypes?.[slot])?.name as ValueType | undefined;
  }

  unknownAttribute(name: unknown, where?: unknown): VarveError {
    const shown = typeof name === 'string' ? `:${withoutColon(name)}` : show(name);
    const known = this.attributes().map(({ ident }) => String(ident));
    const mend = NOT_IN_VARVE.get(shown) ?? (didYouMean(shown, known) || ' Install it in an earlier transaction.');
    const place = where === undefined ? '' : `, in ${show(where)}`;
    return incorrect('db.error/not-an-entity', `There is no attribute ${shown}${place}.${mend}`, { entity: shown });
  }

  unknownIdent(ident: Keyword | string, where?: unknown): VarveError {
    const shown = typeof ident === 'string' ? `:${withoutColon(ident)}` : String(ident);
    const place = where === undefined ? '' : `, in ${show(where)}`;
    const message = `No entity has the ident ${shown}${place}.${NOT_IN_VARVE.get(shown) ?? didYouMean(shown, this.idents.values().map(String))}`;
    return incorrect('db.error/not-an-entity', message, { entity: shown });
  }
}
