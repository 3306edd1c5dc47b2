// The operations on a database value.
import {
  IndexRead,
  type IndexReadKind,
  type PageRequest,
  prepareQuery,
  type QueryCall,
  speculate,
  toDatom,
  toFact,
  trace,
} from '@varve/engine';
import {
  type Datom,
  type Db,
  type EntityRef,
  type Form,
  pageOf,
  type ReadOptions,
  untilUnexpired,
  wholeNumber,
} from '@varve/model';
import {
  type Chunk,
  type ChunkArguments,
  type QueryArguments,
  type TraceArguments,
  toWireDatom,
  type ValueRef,
  type WireDatom,
} from '@varve/wire';
import type { Context, Handlers } from './call-context.js';
import { valueFor } from './database-values.js';
import { withPrefetch } from './prefetch.js';

/** A caller who asks for larger chunks gets these. */
export const MAX_CHUNK = 10_000;

const WHOLE_IN_ORDER: PageRequest = { offset: 0, limit: Number.POSITIVE_INFINITY, isRepeatable: true };

async function inputsOf({ args, sources }: TraceArguments, context: Context): Promise<unknown[]> {
  const inputs = [...(args ?? [])];
  for (const source of sources ?? []) inputs[source.at] = await valueFor(source.db, context);
  return inputs;
}

async function prepare(call: QueryArguments, page: PageRequest, context: Context): Promise<QueryCall> {
  return prepareQuery(await valueFor(call.db, context), call, await inputsOf(call, context), page, context.execution);
}

/** A read of the latest value alone can take another if that expires under it. */
function onLatest<T>({ db, sources }: TraceArguments, read: () => Promise<T>): Promise<T> {
  return db.t === undefined && !sources?.length ? untilUnexpired(read) : read();
}

/** Reads through the same `Db` that an embedded caller has. */
async function read<T>(
  call: { db: ValueRef; exact?: boolean },
  context: Context,
  ask: (db: Db, options: ReadOptions) => Promise<T>,
): Promise<T> {
  const { environment, timeout, signal } = context.execution;
  return ask(environment.publish(await valueFor(call.db, context)), { timeout, signal, exact: call.exact });
}

function placeOf(call: ChunkArguments): { offset: number; count: number } {
  return {
    offset: wholeNumber('offset', call.offset ?? 0, 0),
    count: Math.min(wholeNumber('count', call.count, 1), MAX_CHUNK),
  };
}

async function indexChunk<T>(kind: IndexReadKind, call: ChunkArguments, context: Context): Promise<Chunk<T>> {
  const { offset, count } = placeOf(call);
  const after = call.after === undefined ? undefined : toFact(call.after);
  const db = await valueFor(call.db, context);
  const reading = await IndexRead.open(db, kind, call as never, { offset, after }, context.execution);
  const { items, after: last } = await reading.onlyChunk<T>(count, context.execution);
  return last ? { items, next: { after: toWireDatom(toDatom(last, true)) } } : { items };
}

async function datomChunk(kind: IndexReadKind, call: ChunkArguments, context: Context): Promise<Chunk<WireDatom>> {
  const chunk = await indexChunk<Datom>(kind, call, context);
  return { ...chunk, items: chunk.items.map(toWireDatom) };
}

export const READS: Handlers<
  'q' | 'trace' | 'qseq' | 'explain' | 'pull' | 'entity' | 'schema' | 'stats' | 'with' | IndexReadKind
> = {
  q: (call, context) =>
    onLatest(call, async () => {
      const query = await withPrefetch(call, context, () => prepare(call, pageOf(call), context));
      return query.result(context.execution);
    }),

  trace: (call, context) =>
    onLatest(call, async () =>
      trace(await valueFor(call.db, context), call, await inputsOf(call, context), context.execution),
    ),

  explain: async (call, context) => (await prepare(call, pageOf(call), context)).explain(context.execution),

  async qseq(call, context) {
    const { execution, sequences } = context;
    const { offset, count } = placeOf(call);
    const end = offset + count;
    const query = await prepare(call, WHOLE_IN_ORDER, context);
    const columns = await sequences.rowsOf(call, end, execution, async () => query.select(execution));
    const items = await query.rows(
      columns.map((column) => column.slice(offset, end)),
      execution,
    );
    return end < columns[0].length ? { items, next: { offset: end } } : { items };
  },

  pull: (call, context) =>
    read(call, context, (db, options) => db.pullMany(call.pattern as Form, call.entities as EntityRef[], options)),
  entity: (call, context) => read(call, context, (db, options) => db.entity(call.entity as EntityRef, options)),
  schema: (call, context) => read(call, context, (db, options) => db.schema(options)),
  stats: (call, context) => read(call, context, (db, options) => db.stats(options)),

  datoms: (call, context) => datomChunk('datoms', call, context),
  seekDatoms: (call, context) => datomChunk('seekDatoms', call, context),
  indexRange: (call, context) => datomChunk('indexRange', call, context),
  indexPull: (call, context) => indexChunk('indexPull', call, context),

  async with({ db, data }, context) {
    const { basis, facts, tempids } = await speculate(await valueFor(db, context), data, context.execution);
    return { datoms: facts.map((fact) => toWireDatom(toDatom(fact, true))), nextEntityId: basis.nextEntityId, tempids };
  },
};
