// Between the names that callers use and the ids in datoms.
import { NAME, NamePattern } from '@varve/claims/parts';
import {
  type AttributeInfo,
  type CallOptions,
  type Datom,
  type Db,
  didYouMean,
  FIRST_TX_ID,
  toT,
  type Value,
  withoutColon,
} from '@varve/model';

/** How claims and names are kept is no fact about an entity. Its type and its metadata are. */
const isBookkeeping = (name: string): boolean =>
  name.startsWith('varve.') && !/^varve\.entity\/(type|metadata)$/.test(name);

export const isRef = (info: AttributeInfo | undefined): boolean => info?.valueType.text === 'db.type/ref';

export interface Fact {
  readonly entity: string | number;
  readonly attribute: string;
  readonly value: Value;
  readonly tx_id: number;
  readonly retracted?: boolean;
}

export class Names {
  /** The attributes that hold facts, by id, in order of name. */
  readonly shown: ReadonlyMap<number, AttributeInfo>;

  private constructor(
    private readonly db: Db,
    private readonly attributes: ReadonlyMap<string, AttributeInfo>,
    private readonly options: CallOptions,
  ) {
    const names = [...attributes.keys()].filter((name) => !isBookkeeping(name)).sort();
    this.shown = new Map(names.map((name) => attributes.get(name) as AttributeInfo).map((info) => [info.id, info]));
  }

  static async of(db: Db, options: CallOptions): Promise<Names> {
    return new Names(db, new Map(Object.entries(await db.schema(options))), options);
  }

  attribute(name: string): AttributeInfo | undefined {
    return this.attributes.get(withoutColon(name));
  }

  get refAttributes(): number[] {
    return [...this.attributes.values()].filter(isRef).map(({ id }) => id);
  }

  /** For a read that finds nothing because of it. */
  unknownAttribute(name: string): string {
    const known = [...this.shown.values()].map(({ ident }) => ident.text);
    return `No fact has ever had the attribute ${JSON.stringify(name)}.${didYouMean(name, known) || ' list_attributes gives those in use.'}`;
  }

  isFact({ e, a }: Datom): boolean {
    return e < FIRST_TX_ID && this.shown.has(a);
  }

  /** Undefined for each name that nothing has. */
  async idsOf(entities: readonly (string | number)[]): Promise<(number | undefined)[]> {
    const names = entities.filter((each) => typeof each === 'string');
    const query = `[:find ?name ?e :in $ [?name ...] :where [?e :${NAME} ?name]]`;
    const isAsked = names.length > 0 && this.attributes.has(NAME);
    const ids = new Map(isAsked ? await this.db.q<[string, number][]>({ query, args: [names], ...this.options }) : []);
    return entities.map((each) => (typeof each === 'number' ? each : ids.get(each)));
  }

  /** Those of the ids that have a name or a fact, unlike a claim's, a transaction's or one that was made up. */
  async inUse(ids: readonly number[]): Promise<Set<number>> {
    const attributes = [...this.shown.keys(), this.attributes.get(NAME)?.id ?? -1];
    const query = '[:find [?e ...] :in $ [?e ...] [?a ...] :where [?e ?a]]';
    return new Set(
      ids.length > 0 ? await this.db.q<number[]>({ query, args: [ids, attributes], ...this.options }) : [],
    );
  }

  /** An entity with no name keeps its id, unless it is an enumerated value. */
  async namer(ids: readonly number[]): Promise<(id: number) => string | number> {
    const distinct = [...new Set(ids)];
    const pulled = await this.db.pullMany(`[:${NAME} :db/ident]`, distinct, this.options);
    const names = new Map(distinct.map((id, i) => [id, pulled[i]?.[NAME] ?? pulled[i]?.['db/ident']]));
    return (id) => names.get(id)?.toString() ?? id;
  }

  /** The entities whose names match, in order of name. It reads only those that begin as the pattern does. */
  async *matching(text: string): AsyncGenerator<{ id: number; name: string }> {
    if (!this.attributes.has(NAME)) return;
    const pattern = new NamePattern(text);
    for await (const { e, v } of this.db.indexRange({ attr: NAME, start: pattern.prefix, ...this.options })) {
      const name = v as string;
      if (pattern.isExact ? name !== pattern.prefix : !name.startsWith(pattern.prefix)) return;
      if (pattern.matches(name)) yield { id: e, name };
    }
  }

  async facts(datoms: readonly Datom[], isHistory = false): Promise<Fact[]> {
    const infos = new Map([...this.attributes.values()].map((info) => [info.id, info]));
    const nameOf = await this.namer(datoms.flatMap(({ e, a, v }) => (isRef(infos.get(a)) ? [e, v as number] : [e])));
    return datoms.map(({ e, a, v, tx, added }) => ({
      entity: nameOf(e),
      attribute: (infos.get(a) as AttributeInfo).ident.text,
      value: isRef(infos.get(a)) ? nameOf(v as number) : v,
      tx_id: toT(tx),
      ...(isHistory && { retracted: !added }),
    }));
  }
}
