import { type CallOptions, type Connection, conflict, type Db, VarveError } from '@varve/model';
import { Draft, type Written } from './draft.js';
import type { Layout } from './layout.js';
import { findQuery, getQuery, lackingQuery, patternOf } from './queries.js';

/** Of writers that read the same document, one commits in each round. */
const MOST_ATTEMPTS = 200;

const callOptions = ({ timeout, signal }: CallOptions = {}): CallOptions => ({ timeout, signal });

/** Its types are those of `Collection`, which only a schema can give it. */
export class Documents {
  readonly #conn: Connection;
  readonly #layout: Layout;
  readonly #all: readonly Layout[];

  constructor(conn: Connection, layout: Layout, all: readonly Layout[]) {
    this.#conn = conn;
    this.#layout = layout;
    this.#all = all;
  }

  async get(key: unknown, options?: unknown): Promise<unknown> {
    return this.#conn.q(getQuery(this.#layout, key, options));
  }

  async find(options?: unknown): Promise<unknown> {
    return this.#conn.q(findQuery(this.#layout, options));
  }

  async save(given: unknown, options?: CallOptions): Promise<unknown> {
    const documents = Array.isArray(given) ? given : [given];
    const saved = await this.#write(options, (draft) => documents.map((each) => draft.save(this.#layout, each)));
    return Array.isArray(given) ? saved : saved[0];
  }

  async update(key: unknown, changes: unknown, options?: CallOptions): Promise<unknown> {
    return (await this.#write(options, (draft) => [draft.update(this.#layout, key, changes)]))[0];
  }

  async delete(key: unknown, given?: CallOptions): Promise<boolean> {
    const options = callOptions(given);
    const db = await this.#conn.db(options);
    const stored = await new Draft(db, options).read(this.#layout, key);
    if (!stored) return false;
    const forms = [[':db/retractEntity', stored._id]];
    await this.#checkNoneRequires(db, forms, options);
    return (await this.#conn.transact(forms, options)).txData.some(({ e }) => e === stored._id);
  }

  /** Resolves to the documents as they then are. It reads and drafts again whenever another writer got in between. */
  async #write(given: CallOptions | undefined, drafting: (draft: Draft) => Promise<Written>[]): Promise<unknown[]> {
    const options = callOptions(given);
    for (let attempt = 1; ; attempt++) {
      const db = await this.#conn.db(options);
      const draft = new Draft(db, options);
      const written = await Promise.all(drafting(draft));
      const forms = [...written.flatMap((each) => each.forms), ...(await draft.rest())];
      await this.#checkNoneRequires(db, forms, options);
      try {
        const report = forms.length > 0 ? await this.#conn.transact(forms, options) : undefined;
        const ids = written.map(({ id }) => report?.tempids[id] ?? id);
        return await (report?.dbAfter ?? db).pullMany(patternOf(this.#layout), ids, options);
      } catch (error) {
        const isOvertaken = error instanceof VarveError && error.code === 'db.error/cas-failed';
        if (!isOvertaken || attempt === MOST_ATTEMPTS) throw error;
      }
    }
  }

  /** Retracting an entity retracts the refs to it, and a document that is left may require one. */
  async #checkNoneRequires(db: Db, forms: readonly unknown[], options: CallOptions): Promise<void> {
    const refs = this.#all.flatMap((layout) =>
      layout.fields.filter(({ required, target }) => required && target).map((field) => ({ layout, field })),
    );
    if (refs.length === 0 || !forms.some((form) => Array.isArray(form) && form[0] === ':db/retractEntity')) return;
    const [{ dbAfter, txData }, attributes] = await Promise.all([db.with(forms, options), db.schema(options)]);
    for (const { layout, field } of refs) {
      const a = attributes[field.ident.slice(1)]?.id;
      const touched = txData.filter((datom) => datom.a === a).map(({ e }) => e);
      if (touched.length === 0) continue;
      const query = lackingQuery(layout.fields, field, '[?e ...]');
      const ids = await dbAfter.q<number[]>({ query, args: [touched], limit: 3, ...options });
      if (ids.length === 0) continue;
      const message = `That would take the required ${field.key} from the ${layout.name} ${ids.join(', ')}. Change or delete those first.`;
      throw conflict('varve/still-required', message, { attribute: field.ident, ids });
    }
  }
}
