// How far a named reader has got, kept as an entity.
import { createHash } from 'node:crypto';
import {
  type Connection,
  collect,
  conflict,
  Keyword,
  type LoggedTransaction,
  printEdn,
  System,
  show,
} from '@varve/model';

const NAMESPACE = 'varve.checkpoint';
const [NAME, T, DIGEST] = ['name', 't', 'digest'].map((name) => `${NAMESPACE}/${name}`);

const single = (name: string, type: string, more: object): object => ({
  'db/ident': `:${name}`,
  'db/valueType': `:db.type/${type}`,
  'db/cardinality': ':db.cardinality/one',
  ...more,
});

const SCHEMA = [
  single(NAME, 'string', { 'db/unique': ':db.unique/identity', 'db/doc': 'The name of a reader of the log' }),
  single(T, 'long', { 'db/noHistory': true, 'db/doc': 'The last transaction that the reader acknowledged' }),
  single(DIGEST, 'string', { 'db/noHistory': true, 'db/doc': 'Tells that transaction from another with its t' }),
];

export class Checkpoint {
  private isInstalled = false;
  private saved = -1;
  private wanted = -1;
  private saving: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly name: string,
    private readonly source: Connection,
    private readonly store: Connection,
  ) {}

  /** The last t that was acknowledged. It fails if that is no longer the transaction that it was. */
  async load(): Promise<number | undefined> {
    const { name } = this;
    const db = await this.store.db();
    this.isInstalled = NAME in (await db.schema());
    const found = this.isInstalled ? await db.pull<Record<string, number | string>>([T, DIGEST], [NAME, name]) : null;
    if (found?.[T] === undefined) return undefined;
    this.saved = found[T] as number;
    if ((await this.digestOf(this.saved)) === found[DIGEST]) return this.saved;
    const cause = `The checkpoint ${show(name)} is at a transaction ${this.saved} that this database does not have`;
    throw conflict(
      'varve/cut-off',
      `${cause}: it has been restored, or is another. Read it again with { reset: true }.`,
      { checkpoint: name },
    );
  }

  /** Those that are asked for during a write are covered by one more. */
  save(t: number): Promise<void> {
    this.wanted = Math.max(this.wanted, t);
    const saved = this.saving.then(() => (this.saved < t ? this.write(this.wanted) : undefined));
    this.saving = saved.catch(() => undefined);
    return saved;
  }

  /** Makes `t` the last that was acknowledged, even if that is a step back. */
  async write(t: number): Promise<void> {
    if (!this.isInstalled && !(NAME in (await (await this.store.db()).schema()))) await this.store.transact(SCHEMA);
    this.isInstalled = true;
    await this.store.transact([{ [NAME]: this.name, [T]: t, [DIGEST]: await this.digestOf(t) }]);
    this.saved = t;
  }

  private async digestOf(t: number): Promise<string> {
    const [logged] = await collect(this.source.txRange({ start: t, end: t + 1 }));
    const hash = createHash('sha256');
    for (const { e, a, v, added } of logged?.data ?? []) hash.update(printEdn([e, a, v, added]));
    return hash.digest('base64url').slice(0, 22);
  }
}

/** Gives a test for the transactions that only keep checkpoints. Acknowledging those would never end. */
export async function bookkeepingIn(conn: Connection): Promise<(transaction: LoggedTransaction) => boolean> {
  const isOurs = (ident: unknown): boolean => ident instanceof Keyword && ident.namespace === NAMESPACE;
  const attributes = Object.values(await (await conn.db()).schema());
  const ours = new Set(attributes.filter(({ ident }) => isOurs(ident)).map(({ id }) => id));
  return ({ data }) => {
    for (const { e, a, v } of data) if (a === System.ident && isOurs(v)) ours.add(e);
    return (
      data.length > 1 &&
      data.slice(1).every(({ e, a, v }) => ours.has(a) || ours.has(e) || (e === System.partDb && ours.has(v as number)))
    );
  };
}
