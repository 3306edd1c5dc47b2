// How claims are stored. docs/claims.md lists these, and data that has them must stay readable.
import type { CallOptions, Connection, Db } from '@varve/model';

/** The open ends of an interval: the first and the last instant that a `Date` holds. So one comparison serves for all. */
export const [ALWAYS, FOREVER] = [-8.64e15, 8.64e15];

export const NAME = 'varve.entity/name';

const MANY = { 'db/cardinality': ':db.cardinality/many' };
const [IDENTITY, UNIQUE] = ['identity', 'value'].map((kind) => ({ 'db/unique': `:db.unique/${kind}` }));

export function attribute(name: string, type: string, doc: string, more: object = {}): Record<string, unknown> {
  return {
    'db/ident': `:${name}`,
    'db/valueType': `:db.type/${type}`,
    'db/cardinality': ':db.cardinality/one',
    'db/doc': doc,
    ...more,
  };
}

export const NAME_ATTRIBUTE = attribute(NAME, 'string', 'What the entity is called', IDENTITY);

const CLAIM_ATTRIBUTES = [
  NAME_ATTRIBUTE,
  attribute('varve.entity/type', 'string', 'What kind of thing it is'),
  attribute('varve.entity/metadata', 'string', 'An object, as JSON'),
  attribute('varve.entity/revision', 'long', 'Counts the writes of claims about it, to order their writers', {
    'db/noHistory': true,
  }),
  attribute('varve.predicate/name', 'string', 'A predicate that has been used or declared', IDENTITY),
  attribute('varve.predicate/many', 'boolean', 'Whether one source may give several values at once'),
  attribute('varve.claim/subject', 'ref', 'What the claim is about'),
  attribute('varve.claim/predicate', 'string', "The predicate's name"),
  attribute('varve.claim/value', 'any', 'Its value, if that is a scalar'),
  attribute('varve.claim/json', 'string', 'Its value, if that is a collection'),
  attribute('varve.claim/object', 'ref', 'Its value, if that is an entity'),
  attribute('varve.claim/from', 'instant', 'When it begins to hold'),
  attribute('varve.claim/to', 'instant', 'The first moment at which it no longer holds'),
  attribute('varve.claim/source', 'string', 'Who says so'),
  attribute('varve.claim/certainty', 'double', 'From -1, denied, to 1'),
  attribute('varve.claim/reason', 'string', 'Why the claim, or the transaction, changed what stood'),
  attribute('varve.claim/replaces', 'ref', 'The claims that it cut short, split or ended', MANY),
  attribute('varve.claim/retracted', 'string', 'Why it no longer stands'),
  attribute('varve.claim/caused-by', 'ref', 'Its causes. They and it are claims or entities', MANY),
  attribute('varve.checkpoint/name', 'string', 'The name of this transaction', UNIQUE),
];

/** Attributes that are installed by the first write that needs them, so that reading never writes. */
export class Vocabulary {
  private isKnownInstalled = false;
  private installing: Promise<unknown> | undefined;

  constructor(
    private readonly conn: Connection,
    private readonly attributes: readonly Record<string, unknown>[] = CLAIM_ATTRIBUTES,
  ) {}

  async isIn(db: Db, options: CallOptions): Promise<boolean> {
    const last = this.attributes.at(-1)?.['db/ident'] as string;
    this.isKnownInstalled ||= (await db.pull('[:db/id]', [':db/ident', last], options)) !== null;
    return this.isKnownInstalled;
  }

  async install(options: CallOptions): Promise<void> {
    if (this.isKnownInstalled) return;
    const install = async (): Promise<unknown> =>
      (await this.isIn(await this.conn.db(options), options)) || this.conn.transact(this.attributes, options);
    this.installing ??= install().finally(() => {
      this.installing = undefined;
    });
    await this.installing;
    this.isKnownInstalled = true;
  }
}
