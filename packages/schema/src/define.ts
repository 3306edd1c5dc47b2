import { type CallOptions, type Client, type Connection, checkOptions, VarveError } from '@varve/model';
import { Documents } from './collection.js';
import { install } from './install.js';
import { type Layout, readLayouts } from './layout.js';
import { findQuery, getQuery } from './queries.js';
import type { Collection, Document, Queries, Validator } from './types/collection.js';
import type { TypedConnection } from './types/connection.js';
import type { SchemaSpec } from './types/spec.js';

export interface Schema<S> {
  readonly definition: S;

  /** Installs what the database lacks, alters what differs, and gives the same connection with types. */
  install(conn: Connection, options?: CallOptions): Promise<TypedConnection<S>>;

  /** Creates the database if there is none, connects and installs. */
  connect(client: Client, database: string, options?: CallOptions): Promise<TypedConnection<S>>;

  /** @example const { todo } = schema.collections(conn); await todo.save({ title: 'Water the ferns' }) */
  collections(conn: Connection): { readonly [C in keyof S]: Collection<S, C> };

  /** @example conn.watch(schema.queries.todo.find({ where: { done: false } })) */
  readonly queries: { readonly [C in keyof S]: Queries<S, C> };
}

/** @example type Todo = DocumentOf<typeof schema, 'todo'> */
export type DocumentOf<
  T extends { definition: unknown },
  C extends keyof T['definition'],
  Include = unknown,
> = Document<T['definition'], C, Include>;

/** @example function addTodo(conn: ConnectionOf<typeof schema>) {} */
export type ConnectionOf<T extends { definition: unknown }> = TypedConnection<T['definition']>;

/**
 * One value that installs attributes and gives their types.
 *
 * @example
 * const schema = defineSchema({
 *   person: { email: { type: 'string', unique: 'identity' }, name: 'string' },
 *   todo: { title: { type: 'string', required: true }, done: 'boolean', owner: { ref: 'person' } },
 * });
 * const conn = await schema.connect(client, 'todos');
 */
export function defineSchema<const S extends SchemaSpec<keyof S>>(
  definition: S,
  options: { validators?: { readonly [C in keyof NoInfer<S>]?: Validator } } = {},
): Schema<S> {
  checkOptions(options);
  const layouts = readLayouts(definition, options.validators ?? {});
  const byName = <T>(make: (layout: Layout) => unknown): T =>
    Object.fromEntries(layouts.map((layout) => [layout.name, make(layout)])) as T;
  const schema: Schema<S> = {
    definition,
    async install(conn, each) {
      await install(layouts, conn, each);
      return conn as TypedConnection<S>;
    },
    async connect(client, database, each) {
      // Connecting comes first, so that a user who may not create databases can open one that is there.
      const conn = await client.connect(database, each).catch(async (error: unknown) => {
        if (!(error instanceof VarveError && error.code === 'db.error/db-not-found')) throw error;
        await client.createDatabase(database, each);
        return client.connect(database, each);
      });
      return schema.install(conn, each);
    },
    collections: (conn) => byName((layout) => new Documents(conn, layout, layouts)),
    queries: byName((layout) => ({
      get: (key: unknown, each: unknown) => getQuery(layout, key, each),
      find: (each: unknown) => findQuery(layout, each),
    })),
  };
  return schema;
}
