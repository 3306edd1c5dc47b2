import {
  type CallOptions,
  type Connection,
  checkNesting,
  importValue,
  isPlainObject,
  KeyedQueue,
  printEdn,
  VarveError,
} from '@varve/model';
import { checkConsequences } from './consequences.js';
import { Draft, type Written } from './draft.js';
import type { Layout } from './layout.js';
import { findQuery, getQuery, patternOf } from './queries.js';

/** Of writers that read the same document, one commits in each round. */
const MOST_ATTEMPTS = 200;

const callOptions = ({ timeout, signal }: CallOptions = {}): CallOptions => ({ timeout, signal });

const queueOf = new WeakMap<Connection, KeyedQueue>();

/** A write may wait for its turn, and its caller may change the document meanwhile. `undefined` stays, since it is not null. */
function copyOf(given: unknown, depth = 1): unknown {
  checkNesting(depth, 'A document');
  if (Array.isArray(given)) return given.map((item) => copyOf(item, depth + 1));
  if (!isPlainObject(given)) return given === undefined ? given : importValue(given);
  return Object.fromEntries(Object.entries(given).map(([key, item]) => [key, copyOf(item, depth + 1)]));
}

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
    const documents = copyOf(Array.isArray(given) ? given : [given]) as unknown[];
    const saved = await this.#inTurn(documents, () =>
      this.#write(options, (draft) => documents.map((each) => draft.save(this.#layout, each))),
    );
    return Array.isArray(given) ? saved : saved[0];
  }

  async update(givenKey: unknown, given: unknown, options?: CallOptions): Promise<unknown> {
    const [key, changes] = [copyOf(givenKey), copyOf(given)];
    return (
      await this.#inTurn([key], () => this.#write(options, (draft) => [draft.update(this.#layout, key, changes)]))
    )[0];
  }

  async delete(key: unknown, given?: CallOptions): Promise<boolean> {
    const options = callOptions(given);
    const request = getQuery(this.#layout, key, options);
    return this.#inTurn([key], async () => {
      const db = await this.#conn.db(options);
      const stored = await db.q<{ _id: number } | null>(request);
      if (!stored) return false;
      const forms = [[':db/retractEntity', stored._id]];
      await checkConsequences(db, forms, this.#all, new Map(), options);
      return (await this.#conn.transact(forms, options)).txData.some(({ e }) => e === stored._id);
    });
  }

  /** One connection's writes of a document are made in the order of their calls, if they name it in the same way. */
  #inTurn<T>(documents: readonly unknown[], write: () => Promise<T>): Promise<T> {
    const unique = this.#layout.fields.filter((field) => field.unique);
    const namesOf = (document: unknown): unknown[] =>
      isPlainObject(document)
        ? [
            document._id,
            ...unique.map(
              ({ key, ident }) => Object.hasOwn(document, key) && ident + printEdn(importValue(document[key])),
            ),
          ]
        : [document];
    const queue = queueOf.get(this.#conn) ?? new KeyedQueue();
    queueOf.set(this.#conn, queue);
    return queue.join(documents.flatMap(namesOf).filter(Boolean), write);
  }

  /** Resolves to the documents as they then are. It reads and drafts again whenever another writer got in between. */
  async #write(given: CallOptions | undefined, drafting: (draft: Draft) => Promise<Written>[]): Promise<unknown[]> {
    const options = callOptions(given);
    for (let attempt = 1; ; attempt++) {
      const db = await this.#conn.db(options);
      const draft = new Draft(db, options);
      const written = await Promise.all(drafting(draft));
      const forms = [...written.flatMap((each) => each.forms), ...(await draft.rest(this.#all))];
      await checkConsequences(db, forms, this.#all, draft.named, options);
      try {
        const report =
          forms.length > 0 ? await this.#conn.transact([...forms, ...draft.expectations], options) : undefined;
        const ids = written.map(({ id }) => report?.tempids[id] ?? id);
        return await (report?.dbAfter ?? db).pullMany(patternOf(this.#layout), ids, options);
      } catch (error) {
        const isOvertaken = error instanceof VarveError && error.code === 'db.error/cas-failed';
        if (!isOvertaken || attempt === MOST_ATTEMPTS) throw error;
      }
    }
  }
}
