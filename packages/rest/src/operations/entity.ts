import { type Db, isPlainObject, type Keyword, kw, type Pulled, show, VarveError } from '@varve/model';
import { required } from '../parameters.js';
import type { Call } from '../rest-call.js';
import { viewOf } from '../storage-alias.js';

const TUPLES = `[:find [?name ...] :where [?a :db/valueType :db.type/tuple] [?a :db/cardinality :db.cardinality/one]
  [?a :db/ident ?name]]`;
const IDENTS = '[:find ?e ?ident :in $ [?e ...] :where [?e :db/ident ?ident]]';

/** The entity, its components, and the stubs of what they refer to. */
function mapsIn(root: Pulled): Pulled[] {
  const maps = [root];
  for (const map of maps) for (const value of Object.values(map).flat()) if (isPlainObject(value)) maps.push(value);
  return maps;
}

/** As Datomic prints an entity: a ref to one that has an ident is that ident, and many values are a set. */
async function asDatomicPrints(root: Pulled, db: Db, { options }: Call): Promise<Pulled> {
  const maps = mapsIn(root);
  const [tuples, named] = await Promise.all([
    db.q<Keyword[]>({ query: TUPLES, ...options }),
    db.q<[number, Keyword][]>({ query: IDENTS, args: [maps.map((map) => map['db/id'])], ...options }),
  ]);
  const idents = new Map<unknown, Keyword>(named);
  const shown = (value: unknown): unknown => (isPlainObject(value) && idents.get(value['db/id'])) || value;
  for (const map of maps) {
    for (const [key, value] of Object.entries(map))
      map[key] = Array.isArray(value) && !tuples.includes(kw(key)) ? new Set(value.map(shown)) : shown(value);
  }
  return root;
}

export async function entity(call: Call): Promise<Pulled> {
  const { storage, name, basis, parameters, options } = call;
  const e = required(parameters.entity('e'), 'e', '1024');
  const { db } = await storage.at(name, basis, options.signal);
  const view = viewOf(db, parameters);
  // An id with no attributes is still an entity, unlike a name that stands for none.
  const found = (await view.entity(e, options)) ?? (await view.pull('[:db/id]', e, options));
  if (found) return asDatomicPrints(found, db, call);
  throw new VarveError('not-found', 'db.error/not-an-entity', `No entity is named ${show(e)}.`, { entity: e });
}
