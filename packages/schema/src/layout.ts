// A schema's definition, checked and with its defaults filled in.
import { didYouMean, incorrect, isPlainObject, show, type VarveError } from '@varve/model';
import type { Validator } from './types/collection.js';

const SCALAR_TYPES = 'string boolean long bigint double float bigdec instant uuid uri keyword symbol bytes'.split(' ');
const COMMON = ['many', 'unique', 'required', 'noHistory', 'doc'];
/** By the key that says what kind of attribute it is. */
const OPTIONS = new Map([
  ['type', [...COMMON, 'fulltext']],
  ['ref', [...COMMON, 'component']],
  ['tuple', COMMON],
  ['composite', ['unique', 'doc']],
]);
const FLAGS = ['many', 'required', 'noHistory', 'fulltext', 'component'];
/** Names are written into queries as they are. */
const NAME = /^\p{L}[\p{L}\p{N}_.?-]*$/u;

export interface Field {
  readonly key: string;
  /** With its namespace and its colon. */
  readonly ident: string;
  /** Such as `string`, `ref` or `tuple`. */
  readonly type: string;
  readonly target?: Layout;
  readonly slotTypes?: readonly string[];
  /** The idents from which a composite is computed. */
  readonly members?: readonly string[];
  readonly many?: boolean;
  readonly unique?: 'identity' | 'value';
  readonly required?: boolean;
  readonly component?: boolean;
  readonly fulltext?: boolean;
  readonly noHistory?: boolean;
  readonly doc?: string;
}

/** One collection's attributes. */
export class Layout {
  readonly attributes: Field[] = [];

  constructor(
    readonly name: string,
    readonly validator: Validator | undefined,
  ) {}

  /** Those that a document has, which composites are not. */
  get fields(): Field[] {
    return this.attributes.filter(({ members }) => !members);
  }

  field(key: string, among = this.fields): Field {
    const field = among.find((each) => each.key === key);
    if (field) return field;
    const keys = among.map((each) => each.key);
    const mend = didYouMean(key, keys) || ` It has ${keys.join(', ')}.`;
    throw incorrect('varve/unknown-field', `The collection ${this.name} has no field ${show(key)}.${mend}`, { key });
  }
}

const invalid = (where: string, fault: string): VarveError =>
  incorrect('varve/invalid-schema', `In the schema, ${where} ${fault}`);

function oneOf(where: string, what: string, given: unknown, choices: readonly string[]): string {
  if (choices.includes(given as string)) return given as string;
  const mend = didYouMean(String(given), choices) || ` Use one of ${choices.join(', ')}.`;
  throw invalid(where, `has an unknown ${what}, ${show(given)}.${mend}`);
}

function namedEntries(where: string, given: unknown): [string, unknown][] {
  const entries = isPlainObject(given) ? Object.entries(given) : [];
  if (entries.length === 0) throw invalid(where, `must be an object with at least one key, not ${show(given)}.`);
  const [bad] = entries.find(([name]) => !NAME.test(name)) ?? [];
  if (bad === undefined) return entries;
  throw invalid(where, `has the name ${show(bad)}. A name is a letter, and then letters, digits and _ . ? -`);
}

function slotsOf(where: string, what: string, given: unknown, choices: readonly string[]): string[] {
  if (Array.isArray(given) && given.length >= 2 && given.length <= 8)
    return given.map((slot) => oneOf(where, what, slot, choices));
  throw invalid(where, `needs an array of 2 to 8 ${what}s, not ${show(given)}.`);
}

function readField(owner: string, key: string, given: unknown, siblings: string[], all: Map<string, Layout>): Field {
  const ident = `:${owner}/${key}`;
  const spec = isPlainObject(given) ? given : { type: given };
  const kind = [...OPTIONS.keys()].find((each) => each in spec);
  if (!kind) throw invalid(ident, `needs one of the keys ${[...OPTIONS.keys()].join(', ')}.`);
  const { [kind]: shape, ...options } = spec;
  for (const [option, value] of Object.entries(options)) {
    oneOf(ident, 'option', option, OPTIONS.get(kind) as string[]);
    if (value === undefined) continue;
    if (option === 'unique') oneOf(ident, 'kind of uniqueness', value, ['identity', 'value']);
    else if (typeof value !== (FLAGS.includes(option) ? 'boolean' : 'string'))
      throw invalid(ident, `cannot have ${show(value)} for ${option}.`);
  }
  if (options.many && options.unique) throw invalid(ident, 'cannot be both unique and many.');
  const field = { ...options, key, ident };
  if (kind === 'type') return { ...field, type: oneOf(ident, 'type', shape, SCALAR_TYPES) };
  if (kind === 'ref')
    return { ...field, type: 'ref', target: all.get(oneOf(ident, 'collection', shape, [...all.keys()])) };
  if (kind === 'tuple') return { ...field, type: 'tuple', slotTypes: slotsOf(ident, 'type', shape, SCALAR_TYPES) };
  const members = slotsOf(ident, 'member', shape, siblings).map((member) => `:${owner}/${member}`);
  return { ...field, type: 'tuple', members };
}

export function readLayouts(spec: unknown, validators: Readonly<Record<string, Validator | undefined>>): Layout[] {
  const entries = namedEntries('the definition', spec);
  const names = entries.map(([name]) => name);
  const validatorOf = new Map(Object.entries(validators));
  for (const [name, validator] of validatorOf) {
    oneOf('validators', 'collection', name, names);
    if (validator !== undefined && typeof validator?.['~standard']?.validate !== 'function')
      throw invalid(`the validator of ${name}`, 'is not a Standard Schema, such as z.object({ … }).');
  }
  const layouts = new Map(names.map((name) => [name, new Layout(name, validatorOf.get(name))]));
  for (const [name, attributes] of entries) {
    const fields = namedEntries(name, attributes);
    const keys = fields.map(([key]) => key);
    layouts.get(name)?.attributes.push(...fields.map(([key, given]) => readField(name, key, given, keys, layouts)));
  }
  return [...layouts.values()];
}
