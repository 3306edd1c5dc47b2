import {
  collect,
  type Datom,
  type Db,
  FIRST_TX_ID,
  type Form,
  invalidArgument,
  kw,
  parseEdn,
  Sym,
  show,
  toT,
  VarveError,
} from '@varve/model';
import pMap from 'p-map';
import { type Context, open, READS_AT_A_TIME } from './console-context.js';
import { Namer } from './namer.js';
import type { At, Named, Sample, ShownDatom, Slice } from './page-protocol.js';

const FIRST_FEW: Slice = { offset: 0, limit: 10 };

const OWN = '[:find ?a (count ?v) :in $ ?e :where [?e ?a ?v]]';
const CHANGES = '[:find ?a (count ?tx) :with ?v ?added :in $ ?e :where [?e ?a ?v ?tx ?added]]';
const INCOMING = '[:find ?a (count ?other) :in $ ?e :where [?a :db/valueType :db.type/ref] [?other ?a ?e]]';
const HISTORY = '[:find ?v ?tx ?added :in $ ?e ?a :where [?e ?a ?v ?tx ?added] :order-by [?tx :desc ?added :desc]]';

/** Some datoms of one attribute, with the entity on one side. */
export interface Facet {
  readonly kind: 'values' | 'references' | 'history';
  readonly e: number;
  readonly a: number;
}

export interface Group extends Sample {
  readonly a: number;
  readonly attribute: string;
  /** How many assertions and retractions there have been. */
  readonly changes?: number;
}

export interface EntityView extends Named {
  /** Set if it is a transaction. */
  readonly t?: number;
  /** Those that it once had are among them, with no datoms. */
  readonly attributes: Group[];
  readonly references: Group[];
}

async function read(db: Db, { kind, e, a }: Facet, slice: Slice, signal: AbortSignal): Promise<Datom[]> {
  const options = { ...slice, signal, exact: true };
  if (kind !== 'history')
    return collect(db.datoms({ index: kind === 'values' ? 'eavt' : 'vaet', components: [e, a], ...options }));
  const rows = await db.history().q<[Datom['v'], number, boolean][]>({ query: HISTORY, args: [e, a], ...options });
  return rows.map(([v, tx, added]) => ({ e, a, v, tx, added }));
}

async function idOf(db: Db, text: string, signal: AbortSignal): Promise<number> {
  if (!/^(\[.*|[^\s"]+)$/s.test(text))
    throw invalidArgument('Name an entity by its id, its :ident, or a lookup ref such as [:user/email "…"].');
  const form = parseEdn(text);
  const found = await db.pull<{ 'db/id': number }>('[:db/id]', (form instanceof Sym ? kw(form.text) : form) as Form, {
    signal,
  });
  if (found) return found['db/id'];
  throw new VarveError('not-found', 'db.error/not-an-entity', `No entity is named ${show(form)} at this time.`);
}

/** @param args With `e` as EDN: an id, an ident or a lookup ref. */
export async function entity(args: At & { e: string }, context: Context): Promise<EntityView> {
  const { signal } = context;
  const { now, view } = await open(args, context);
  const [e, namer] = await Promise.all([idOf(view, args.e, signal), Namer.of(now, view, signal)]);
  const count = async (db: Db, query: string): Promise<Map<number, number>> =>
    new Map(await db.q<[number, number][]>({ query, args: [e], signal }));
  const [own, changes, incoming] = await Promise.all([
    count(view, OWN),
    count(view.history(), CHANGES),
    count(view, INCOMING),
  ]);
  const groupsOf = async (kind: Facet['kind'], ids: number[], counts: Map<number, number>): Promise<Group[]> => {
    const found = await pMap(ids, (a) => read(view, { kind, e, a }, FIRST_FEW, signal), {
      concurrency: READS_AT_A_TIME,
    });
    const shown = await namer.show(found.flat());
    const groups = ids.map((a, i) => ({
      a,
      attribute: namer.attributes.get(a)?.name ?? String(a),
      count: counts.get(a) ?? 0,
      changes: kind === 'values' ? changes.get(a) : undefined,
      datoms: shown.splice(0, found[i].length),
    }));
    return groups.sort((x, y) => x.attribute.localeCompare(y.attribute));
  };
  const [attributes, references, named] = await Promise.all([
    groupsOf('values', [...new Set([...own.keys(), ...changes.keys()])], own),
    groupsOf('references', [...incoming.keys()], incoming),
    namer.name([e]),
  ]);
  return { ...named(e), t: e >= FIRST_TX_ID ? toT(e) : undefined, attributes, references };
}

export async function datomsOf(args: At & Facet & Slice, context: Context): Promise<ShownDatom[]> {
  const { offset, limit } = args;
  const { now, view } = await open(args, context);
  const [namer, datoms] = await Promise.all([
    Namer.of(now, view, context.signal),
    read(view, args, { offset, limit }, context.signal),
  ]);
  return namer.show(datoms);
}
