// Writes datoms as transactions that make them again in an empty database. An entity is a tempid in the transaction
// that creates it. Later ones name it by the id that it got there, which is known beforehand since ids are given in order.
import {
  type Datom,
  type Db,
  FIRST_TX_ID,
  FIRST_USER_ID,
  type Keyword,
  printEdn,
  System,
  txId,
  type Value,
  VarveError,
} from '@varve/model';
import { AttributeKinds } from './attribute-kinds.js';
import { IdMap } from './id-map.js';

export type Change = Omit<Datom, 'tx'>;

const ascending = (ids: Iterable<number>): number[] => [...ids].sort((x, y) => x - y);

export class Replay {
  private readonly ids = new IdMap(FIRST_USER_ID);
  private readonly installed = new Set<number>();
  private t = 0;

  private constructor(
    readonly kinds: AttributeKinds,
    private readonly idents: Map<number, Keyword>,
    private readonly keepsTransactions: boolean,
  ) {}

  /** @param keepsTransactions If not, a transaction's entity is one like any other. */
  static async of(db: Db, keepsTransactions: boolean): Promise<Replay> {
    const builtIn = await db.asOf(0).q<[number, Keyword][]>('[:find ?e ?ident :where [?e :db/ident ?ident]]');
    return new Replay(await AttributeKinds.of(db), new Map(builtIn), keepsTransactions);
  }

  has(id: number): boolean {
    return this.targetOf(id) !== undefined;
  }

  /** The next transaction, as text. Its first form makes it fail anywhere but at its own t. */
  transaction(instant: Date, all: readonly Change[]): string {
    const changes = all.filter(({ a }) => a !== System.txInstant && a !== System.installAttribute);
    const { implied, written } = this.withoutImplied(changes);
    const created = ascending(new Set(changes.map(({ e }) => e).filter((e) => !this.has(e) && !implied.has(e))));
    for (const id of implied.keys()) if (!this.has(id)) this.ids.add(id);
    const isCreated = new Set(created);
    const nameOf = (id: number): Value =>
      isCreated.has(id) ? -id : id < FIRST_USER_ID ? (this.idents.get(id) as Keyword) : this.existing(id);

    const lines = [`[:db/cas ${txId(++this.t)} :db/txInstant nil ${printEdn(instant)}]`];
    // Tempids get their ids in the order in which they are first met.
    if (
      implied.size > 0 ||
      written.some(({ e, a, v }) => this.kinds.refsIn(a, v).some((id) => isCreated.has(id) && id !== e))
    )
      lines.push(created.map((id) => `{:db/id ${-id}}`).join(' '));
    for (const { e, a, v, added } of written) {
      const attribute = implied.get(a) ?? this.idents.get(a);
      lines.push(
        `[:db/${added ? 'add' : 'retract'} ${printEdn(nameOf(e))} ${attribute} ${printEdn(this.kinds.mapRefs(a, v, nameOf))}]`,
      );
    }
    for (const id of created) this.ids.add(id);
    for (const { e, a, v, added } of changes) {
      if (added && a === System.ident) this.idents.set(e, v as Keyword);
      if (a === System.valueType) this.installed.add(e);
    }
    return `[${lines.filter(Boolean).join('\n ')}]\n`;
  }

  /** An open schema defines an attribute where it is first used, and will do so again, in the order of their use. */
  private withoutImplied(changes: readonly Change[]): { implied: Map<number, Keyword>; written: readonly Change[] } {
    const isImplied = (a: number): boolean => a >= FIRST_USER_ID && !this.installed.has(a);
    const uses = changes.filter(({ a }) => isImplied(a)).sort((x, y) => x.a - y.a);
    const implied = new Map(uses.map(({ a }) => [a, this.idents.get(a) as Keyword]));
    if (implied.size === 0) return { implied, written: changes };
    const defining: readonly number[] = [System.ident, System.valueType, System.cardinality];
    const isDefinition = ({ e, a }: Change): boolean => implied.has(e) && defining.includes(a);
    for (const change of changes)
      if (isDefinition(change) && change.a === System.ident) implied.set(change.e, change.v as Keyword);
    return {
      implied,
      written: [...uses, ...changes.filter((change) => !isImplied(change.a) && !isDefinition(change))],
    };
  }

  private targetOf(id: number): number | undefined {
    return id < FIRST_USER_ID || (this.keepsTransactions && id >= FIRST_TX_ID) ? id : this.ids.get(id);
  }

  private existing(id: number): number {
    const target = this.targetOf(id);
    if (target !== undefined) return target;
    const message = `Transaction ${this.t} refers to the entity ${id}, of which nothing had been said, so it cannot be written as EDN. Use a backup.`;
    throw new VarveError('unsupported', 'varve/not-exportable', message, { entity: id });
  }
}
