import {
  type Db,
  type Form,
  incorrect,
  invalidArgument,
  kw,
  markAsList,
  outlineQuery,
  pageOf,
  type QueryRequest,
  show,
  sym,
} from '@varve/model';
import { Parameters, required } from '../parameters.js';
import { mapFields } from '../request-fields.js';
import type { Call } from '../rest-call.js';
import { viewOf } from '../storage-alias.js';

/** Undefined for an input that does not describe a database. */
async function databaseIn(input: unknown, { storage, parameters, options }: Call): Promise<Db | undefined> {
  const fields = mapFields(input);
  if (!fields?.some(([name]) => name === 'db/alias' || name === ':db/alias')) return undefined;
  const descriptor = new Parameters(fields);
  const [, alias, name] = /^([^/]+)\/([^/]+)$/.exec(descriptor.text('db/alias') ?? '') ?? [];
  if (!name)
    throw invalidArgument(`:db/alias is an alias and a name, such as "${storage.alias}/films", in ${show(input)}.`);
  storage.checkAlias(alias);
  return viewOf((await storage.at(name, descriptor.text('basis-t'), options.signal)).db, descriptor, parameters);
}

/** A query runs on a database value even if it reads none. */
async function anyDatabase({ storage, options }: Call): Promise<Db> {
  const [name] = await storage.client.listDatabases(options);
  if (name) return (await storage.at(name, undefined, options.signal)).db;
  throw invalidArgument('A query needs a database to run beside, even if it reads none. Create one first.');
}

/** A value's `q` takes `$` for itself. Only a nested query can be given a collection in that place. */
async function onCollection(db: Db, request: QueryRequest, inputs: readonly string[]): Promise<unknown> {
  const names = inputs.map((text, i) => sym(text.startsWith('$') ? `$input${i}` : `?input${i}`));
  const clause = [markAsList([sym('q'), request.query, ...names]), sym('?result')];
  const query = [kw('find'), sym('?result'), sym('.'), kw('in'), ...names, kw('where'), clause];
  const result = await db.q({ ...request, query, offset: undefined, limit: undefined });
  const { offset, limit } = pageOf(request);
  const isList = ['relation', 'collection'].includes(outlineQuery(request.query).shape);
  return isList ? (result as unknown[]).slice(offset, offset + limit) : result;
}

function checkCount(inputs: readonly string[], given: unknown, { storage }: Call): asserts given is unknown[] {
  if (Array.isArray(given) && given.length === inputs.length) return;
  const mend = `A database is written {:db/alias "${storage.alias}/films"}`;
  throw incorrect(
    'varve/invalid-input',
    `args is a vector with one item for each of :in [${inputs.join(' ')}], not ${show(given)}. ${mend}.`,
  );
}

export async function query(call: Call): Promise<unknown> {
  const { parameters, options } = call;
  const form = required(parameters.form('q'), 'q', '[:find ?e :where [?e :db/doc]]') as Form;
  const { inputs } = outlineQuery(form);
  const given = parameters.form('args') ?? [];
  checkCount(inputs, given, call);
  const databases = await Promise.all(given.map((input) => databaseIn(input, call)));
  const args = given.map((input, i) => databases[i] ?? input);
  // Text is passed on as it came, so that its parse and its plan are used again.
  const request = {
    ...options,
    query: parameters.get('q') as Form,
    offset: parameters.integer('offset'),
    limit: parameters.integer('limit'),
  };
  const own = inputs.indexOf('$');
  const ownDb = databases[own];
  if (ownDb) return ownDb.q({ ...request, args: args.toSpliced(own, 1) });
  if (own >= 0 && !(Array.isArray(given[own]) || given[own] instanceof Set))
    throw incorrect(
      'varve/invalid-input',
      `$ takes a database, such as {:db/alias "${call.storage.alias}/films"}, or a collection, not ${show(given[own])}.`,
    );
  const db = databases.find((each) => each !== undefined) ?? (await anyDatabase(call));
  return own < 0 ? db.q({ ...request, args }) : onCollection(db, { ...request, query: form, args }, inputs);
}
