// The tools that say what a database holds.
import { NAME, NamePattern } from '@varve/claims/parts';
import { type CallOptions, type Db, FIRST_TX_ID, withoutColon } from '@varve/model';
import { Names } from '../entity-names.js';
import { name } from '../inputs.js';
import { Page, paging } from '../pages.js';
import { type Tool, tool } from '../tool.js';

const NAMES_AT_ONCE = 500;
const WITH_MORE_THAN_A_NAME = '[:find [?e ...] :in $ [?e ...] ?name :where [?e ?a] [(!= ?a ?name)]]';
const REFERRED_TO = '[:find [?e ...] :in $ [?e ...] [?a ...] :where [_ ?a ?e]]';

/** A name stays when its entity's facts have been retracted, so that its history can be asked for. */
async function* entitiesInUse(db: Db, names: Names, options: CallOptions): AsyncGenerator<number> {
  const inUse = async (ids: readonly number[]): Promise<number[]> => {
    if (ids.length === 0) return [];
    const found = await Promise.all([
      db.q<number[]>({ query: WITH_MORE_THAN_A_NAME, args: [ids, names.attribute(NAME)?.id], ...options }),
      db.q<number[]>({ query: REFERRED_TO, args: [ids, names.refAttributes], ...options }),
    ]);
    const kept = new Set(found.flat());
    return ids.filter((id) => kept.has(id));
  };
  const ids: number[] = [];
  for await (const { id } of names.matching('%')) if (ids.push(id) === NAMES_AT_ONCE) yield* await inUse(ids.splice(0));
  yield* await inUse(ids);
}

async function* entitiesWith(db: Db, names: Names, filter: string, options: CallOptions): AsyncGenerator<number> {
  const [pattern, seen] = [new NamePattern(withoutColon(filter)), new Set<number>()];
  for (const { id, ident } of names.shown.values()) {
    if (!pattern.matches(ident.text)) continue;
    for await (const { e } of db.datoms({ index: 'aevt', components: [id], ...options })) {
      if (e < FIRST_TX_ID && !seen.has(e)) yield e;
      seen.add(e);
    }
  }
}

const listEntities = tool({
  name: 'list_entities',
  description:
    'The names of the entities that have facts or claims. With attribute_filter, those that have such an attribute, by id if they have no name.',
  input: { attribute_filter: name.optional().describe('An attribute. % stands for any text.'), ...paging },
  example: { attribute_filter: 'status' },
  async run(asked, context) {
    const { options } = context;
    const page = await Page.of(asked, context);
    const names = await Names.of(page.db, options);
    const filter = asked.attribute_filter;
    const ids = await page.take(
      filter === undefined ? entitiesInUse(page.db, names, options) : entitiesWith(page.db, names, filter, options),
    );
    const isUnknown = filter !== undefined && !filter.includes('%') && !names.attribute(filter);
    return {
      ...page.result('entities', ids.map(await names.namer(ids))),
      ...(isUnknown && { hint: names.unknownAttribute(filter) }),
    };
  },
});

async function attributeCounts(db: Db, options: CallOptions): Promise<{ attribute: string; count: number }[]> {
  const [{ attrs }, { shown }] = await Promise.all([db.stats(options), Names.of(db, options)]);
  const used = [...shown.values()]
    .map(({ ident }) => ident.text)
    .filter((attribute) => Object.hasOwn(attrs, attribute));
  return used.map((attribute) => ({ attribute, count: attrs[attribute].count }));
}

const listAttributes = tool({
  name: 'list_attributes',
  description: 'The attributes that current facts have, and how many have each. Look here before making up a new one.',
  input: paging,
  example: {},
  async run(asked, context) {
    const page = await Page.of(asked, context);
    return page.result('attributes', await page.take(await attributeCounts(page.db, context.options)));
  },
});

const schema = tool({
  name: 'schema',
  description:
    'Every attribute with its type, cardinality, uniqueness and doc, those that hold names and claims included. Read it before writing Datalog.',
  input: paging,
  example: {},
  async run(asked, context) {
    const page = await Page.of(asked, context);
    const all = Object.values(await page.db.schema(context.options)).sort((x, y) => x.id - y.id);
    const described = all.map(({ ident, valueType, cardinality, unique, isComponent, fulltext, doc }) => ({
      attribute: ident.text,
      type: valueType.name,
      cardinality: cardinality.name,
      ...(unique && { unique: unique.name }),
      ...(isComponent && { component: true }),
      ...(fulltext && { fulltext }),
      ...(doc !== undefined && { doc }),
    }));
    return page.result('attributes', await page.take(described));
  },
});

const stats = tool({
  name: 'stats',
  description:
    'The latest tx_id, and how many transactions, named entities, current facts, attributes and standing claims there are.',
  input: {},
  example: {},
  async run(_, { conn, options }) {
    const db = await conn.db(options);
    const [{ attrs }, counts] = await Promise.all([db.stats(options), attributeCounts(db, options)]);
    const countOf = (attribute: string): number => attrs[attribute]?.count ?? 0;
    return {
      tx_id: db.t,
      transactions: db.t,
      entities: countOf(NAME),
      facts: counts.reduce((sum, { count }) => sum + count, 0),
      attributes: counts.length,
      claims: countOf('varve.claim/subject') - countOf('varve.claim/retracted'),
    };
  },
});

export const OVERVIEW_TOOLS: readonly Tool[] = [listEntities, listAttributes, stats, schema];
