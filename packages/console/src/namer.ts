// Puts names to ids.
import { type Datom, type Db, FIRST_TX_ID, type Keyword, type Pulled, toT } from '@varve/model';
import type { Named, ShownDatom } from './page-protocol.js';

const ATTRIBUTES = `[:find ?a ?ident ?type :where [?a :db/ident ?ident] [?a :db/valueType ?t] [?t :db/ident ?type]]`;
/** The words that an attribute's name ends with if it names its entity, the likeliest first. */
const NAMING_WORDS = [/^name$/i, /^title$/i, /^label$/i, /name$/i, /^(text|subject|email)$/i];
const LONGEST_LABEL = 80;

export interface AttributeName {
  readonly id: number;
  readonly name: string;
  readonly type: string;
}

/** Varve's own too, which `db.schema()` leaves out. */
export async function attributesIn(db: Db, signal: AbortSignal): Promise<AttributeName[]> {
  const rows = await db.q<[number, Keyword, Keyword][]>({ query: ATTRIBUTES, signal });
  return rows.map(([id, ident, type]) => ({ id, name: ident.text, type: type.name }));
}

export class Namer {
  private constructor(
    private readonly db: Db,
    readonly attributes: ReadonlyMap<number, AttributeName>,
    private readonly naming: readonly string[],
    private readonly signal: AbortSignal,
  ) {}

  /** @param now Knows every attribute. @param view Gives the labels. */
  static async of(now: Db, view: Db, signal: AbortSignal): Promise<Namer> {
    const [attributes, schema] = await Promise.all([attributesIn(now, signal), now.schema({ signal })]);
    const single = Object.values(schema).filter(({ cardinality }) => cardinality.name === 'one');
    const texts = single.filter(({ valueType }) => ['string', 'any'].includes(valueType.name));
    const naming = [
      ...NAMING_WORDS.flatMap((word) => texts.filter(({ ident }) => word.test(ident.name))),
      ...single.filter(({ unique, valueType }) => unique && ['string', 'keyword', 'any'].includes(valueType.name)),
    ];
    const names = ['db/ident', ...new Set(naming.map(({ ident }) => ident.text))];
    return new Namer(view, new Map(attributes.map((each) => [each.id, each])), names, signal);
  }

  async name(ids: readonly number[]): Promise<(id: number) => Named> {
    const { db, naming, signal } = this;
    const distinct = [...new Set(ids)];
    const pulled = await db.pullMany(
      naming.map((name) => `:${name}`),
      distinct,
      { signal },
    );
    const labelOf = (id: number, found: Pulled | null): string | undefined => {
      if (id >= FIRST_TX_ID) return `Transaction ${toT(id)}`;
      const name = naming.find((each) => found && Object.hasOwn(found, each));
      return name && String(found?.[name]).slice(0, LONGEST_LABEL).toWellFormed();
    };
    const labels = new Map(distinct.map((id, i) => [id, labelOf(id, pulled[i])]));
    return (id) => ({ id, label: labels.get(id) });
  }

  async show(datoms: readonly Datom[]): Promise<ShownDatom[]> {
    const { db, attributes, signal } = this;
    const isRef = ({ a }: Datom): boolean => attributes.get(a)?.type === 'ref';
    const txs = [...new Set(datoms.map(({ tx }) => tx))];
    const [named, pulled] = await Promise.all([
      this.name(datoms.flatMap((datom) => (isRef(datom) ? [datom.e, datom.v as number] : datom.e))),
      db.pullMany<{ 'db/txInstant'?: Date }>('[:db/txInstant]', txs, { signal }),
    ]);
    const instants = new Map(txs.map((tx, i) => [tx, pulled[i]?.['db/txInstant']]));
    return datoms.map((datom) => ({
      entity: named(datom.e),
      attribute: attributes.get(datom.a)?.name ?? String(datom.a),
      value: datom.v,
      target: isRef(datom) ? named(datom.v as number) : undefined,
      t: toT(datom.tx),
      instant: instants.get(datom.tx) ?? null,
      added: datom.added,
    }));
  }
}
