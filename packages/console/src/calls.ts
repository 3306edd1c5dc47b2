import { type Context, checkIsWritable } from './console-context.js';
import { datomsOf, entity } from './entity.js';
import { download, explain, query } from './query.js';
import { links, schema } from './schema.js';
import { commit, latest, moment, preview, tAt, timeline, transaction } from './transactions.js';

/** Keys that may read one database need not be allowed to list them. */
async function overview(
  _: { db?: string },
  { client, isReadOnly, signal }: Context,
): Promise<{ databases: string[] | null; isReadOnly: boolean }> {
  const databases = await client
    .listDatabases({ signal })
    .catch((error: { category?: string }) => (error.category === 'forbidden' ? null : Promise.reject(error)));
  return { databases, isReadOnly };
}

async function create({ db, isOpen }: { db: string; isOpen: boolean }, context: Context): Promise<boolean> {
  checkIsWritable(context);
  return context.client.createDatabase(db, { schema: isOpen ? 'open' : 'strict' });
}

export const CALLS = {
  overview,
  create,
  schema,
  links,
  query,
  explain,
  download,
  entity,
  datomsOf,
  latest,
  tAt,
  moment,
  timeline,
  transaction,
  preview,
  commit,
};
