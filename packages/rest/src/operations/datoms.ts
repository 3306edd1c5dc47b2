import {
  asKeyword,
  type Datom,
  type Db,
  type IndexName,
  invalidArgument,
  type Keyword,
  parseEdn,
  Sym,
} from '@varve/model';
import type { Parameters } from '../parameters.js';
import type { Call } from '../rest-call.js';
import { viewOf } from '../storage-alias.js';

type Given = Record<'e' | 'a' | 'v', unknown>;

const TYPE_OF = '[:find ?name . :in $ ?a :where [?a :db/valueType ?type] [?type :db/ident ?name]]';

function parseOrKeep(text: string): unknown {
  try {
    return parseEdn(text);
  } catch {
    return text;
  }
}

/** In a URL a value is EDN, or bare text: `v=The Who`. Which it is can depend on the attribute, as for `v=1999`. */
function valueIn(parameters: Parameters, name: string, type: string | undefined): unknown {
  const given = parameters.get(name);
  if (typeof given !== 'string') return given;
  const form = parseOrKeep(given);
  if (typeof form === 'string') return form;
  if (type === 'string') return given;
  if (form instanceof Sym) return type === 'ref' ? asKeyword(form.text) : given;
  return form;
}

function componentsFor(index: string, given: Given): unknown[] | undefined {
  const all = [...index.slice(0, 3)].map((letter) => given[letter as keyof Given]);
  const count = Object.values(given).filter((each) => each !== undefined).length;
  return all.slice(0, count).includes(undefined) ? undefined : all.slice(0, count);
}

/** If the components do not lead the index that was asked for, another has the same datoms in the same order. */
function stretchFor(asked: string | undefined, given: Given): { index: IndexName; components: unknown[] } {
  if (asked !== undefined && !/^(eavt|aevt|avet|vaet)$/.test(asked))
    throw invalidArgument(`index is eavt, aevt, avet or vaet, not ${JSON.stringify(asked)}.`);
  const others = asked === 'vaet' ? [] : ['aevt', 'eavt', 'avet'];
  for (const index of asked ? [asked, ...others] : [...others, 'vaet']) {
    const components = componentsFor(index, given);
    if (components) return { index: index as IndexName, components };
  }
  throw invalidArgument(
    asked === 'vaet' ? 'On vaet, a needs v, and e needs both.' : 'v needs a, or index=vaet and no e.',
  );
}

async function typeOf(db: Db, a: unknown, { options }: Call): Promise<string | undefined> {
  return a === undefined ? 'ref' : (await db.q<Keyword | null>({ query: TYPE_OF, args: [a], ...options }))?.name;
}

export async function* datoms(call: Call): AsyncGenerator<Datom> {
  const { storage, name, basis, parameters, options } = call;
  const { db } = await storage.at(name, basis, options.signal);
  const [e, a] = [parameters.entity('e'), parameters.entity('a')];
  const names = ['v', 'start', 'end'];
  const type = names.some((each) => parameters.get(each) !== undefined) ? await typeOf(db, a, call) : undefined;
  const [v, start, end] = names.map((each) => valueIn(parameters, each, type));
  const view = viewOf(db, parameters);
  const page = { ...options, offset: parameters.integer('offset'), limit: parameters.integer('limit') };
  if (start === undefined && end === undefined)
    return yield* view.datoms({ ...stretchFor(parameters.text('index')?.replace(/^:/, ''), { e, a, v }), ...page });
  if (a === undefined || e !== undefined || v !== undefined)
    throw invalidArgument('start and end give a range of the values of a, so they need a, and take neither e nor v.');
  yield* view.indexRange({ attr: a as Keyword, start, end, ...page });
}
