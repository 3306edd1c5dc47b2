import { type AttributeInfo, collect, type Db, type Keyword } from '@varve/model';
import pMap from 'p-map';
import { type Context, open, READS_AT_A_TIME } from './console-context.js';
import { attributesIn } from './namer.js';
import type { At } from './page-protocol.js';

const IDENTS = '[:find [?ident ...] :where [_ :db/ident ?ident] :limit 5000]';
const INSTALLED = '[:find [?a ...] :where [?a :db/valueType]]';
const TARGETS = '[:find ?target ?name :in $ [?target ...] :where [?target ?a] [?a :db/ident ?name]]';
const TARGET_IDENTS = '[:find ?target ?ident :in $ [?target ...] :where [?target :db/ident ?ident]]';
/** From each end of an attribute. */
const SAMPLED_REFS = 100;

export interface CountedAttribute extends AttributeInfo {
  readonly count: number;
}

export interface SchemaView {
  readonly attributes: CountedAttribute[];
  readonly datoms: number;
  /** For completion, with the type of each that is an attribute. */
  readonly idents: { readonly name: string; readonly type?: string }[];
}

/** A ref attribute, and a namespace of entities that it refers to. */
export interface Link {
  readonly attribute: Keyword;
  readonly to: string;
}

export async function schema(at: At, context: Context): Promise<SchemaView> {
  const { signal } = context;
  const { now, view } = await open(at, context);
  const [described, stats, installed, idents, named] = await Promise.all([
    now.schema({ signal }),
    view.stats({ signal }),
    view.q<number[]>({ query: INSTALLED, signal }).then((ids) => new Set(ids)),
    view.q<Keyword[]>({ query: IDENTS, signal }),
    attributesIn(now, signal),
  ]);
  const attributes = Object.entries(described)
    .filter(([, { id }]) => installed.has(id))
    .sort(([x], [y]) => x.localeCompare(y))
    .map(([name, info]) => ({ ...info, count: stats.attrs[name]?.count ?? 0 }));
  const attributeNames = new Set(named.map(({ name }) => name));
  const others = idents.filter(({ text }) => !attributeNames.has(text)).map(({ text }) => ({ name: text }));
  return { attributes, datoms: stats.datoms, idents: [...named, ...others] };
}

/** An entity belongs to the namespaces of its attributes or, if all it has is a name, to that name's. */
async function namespacesOf(db: Db, targets: readonly unknown[], signal: AbortSignal): Promise<Set<string>> {
  const ask = (query: string): Promise<[number, Keyword][]> => db.q({ query, args: [targets], signal });
  const [attributes, idents] = await Promise.all([ask(TARGETS), ask(TARGET_IDENTS)]);
  const own = attributes.filter(([, { namespace }]) => namespace !== 'db');
  const described = new Set(own.map(([target]) => target));
  return new Set(
    [...own, ...idents.filter(([target]) => !described.has(target))].map(([, { namespace }]) => namespace ?? ''),
  );
}

/** The schema does not say what a ref refers to, so this looks at some. */
export async function links(at: At, context: Context): Promise<Link[]> {
  const { signal } = context;
  const [{ view }, { attributes }] = await Promise.all([open(at, context), schema(at, context)]);
  const linksOf = async ({ id, ident, count }: CountedAttribute): Promise<Link[]> => {
    const offsets = new Set([0, Math.max(0, count - SAMPLED_REFS)]);
    const ends = [...offsets].map((offset) =>
      collect(view.datoms({ index: 'aevt', components: [id], offset, limit: SAMPLED_REFS, signal })),
    );
    const targets = (await Promise.all(ends)).flat().map(({ v }) => v);
    return [...(await namespacesOf(view, targets, signal))].map((to) => ({ attribute: ident, to }));
  };
  const refs = attributes.filter(({ valueType, count }) => valueType.name === 'ref' && count > 0);
  return (await pMap(refs, linksOf, { concurrency: READS_AT_A_TIME })).flat();
}
