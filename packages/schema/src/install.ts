// Brings a database's attributes in line with a schema. Attributes that the schema does not name are left alone.
import { type AttributeInfo, type CallOptions, type Connection, type Db, incorrect, type Keyword } from '@varve/model';
import type { Field, Layout } from './layout.js';
import { lackingQuery } from './queries.js';

type Definition = Record<string, unknown>;

const typeNamed = (type: string): string => `:db.type/${type}`;
const texts = (names: readonly Keyword[] | undefined): string[] | undefined => names?.map(String);

function definitionOf(field: Field): Definition {
  return {
    'db/valueType': typeNamed(field.type),
    'db/fulltext': field.fulltext || undefined,
    'db/tupleTypes': field.slotTypes?.map(typeNamed),
    'db/tupleAttrs': field.members,
    'db/cardinality': `:db.cardinality/${field.many ? 'many' : 'one'}`,
    'db/unique': field.unique && `:db.unique/${field.unique}`,
    'db/isComponent': field.component || undefined,
    'db/noHistory': field.noHistory || undefined,
    ...(field.doc !== undefined && { 'db/doc': field.doc }),
  };
}

function installedAs(info: AttributeInfo): Definition {
  return {
    'db/valueType': String(info.valueType),
    'db/fulltext': info.fulltext || undefined,
    'db/tupleTypes': texts(info.tupleTypes),
    'db/tupleAttrs': texts(info.tupleAttrs),
    'db/cardinality': String(info.cardinality),
    'db/unique': info.unique?.toString(),
    'db/isComponent': info.isComponent || undefined,
    'db/noHistory': info.noHistory || undefined,
    'db/doc': info.doc,
  };
}

const FIXED = ['db/valueType', 'db/fulltext', 'db/tupleTypes', 'db/tupleAttrs'];

/** What one step of the installation would transact, and why it must not. */
interface Steps {
  readonly forms: unknown[];
  readonly faults: string[];
}

function planAttribute(field: Field, info: AttributeInfo | undefined, { forms, faults }: Steps): void {
  const { ident } = field;
  const wanted = Object.entries(definitionOf(field));
  if (!info) {
    forms.push({ 'db/ident': ident, ...Object.fromEntries(wanted.filter(([, value]) => value !== undefined)) });
    return;
  }
  const installed = installedAs(info);
  const shown = (value: unknown): string => (Array.isArray(value) ? `[${value.join(' ')}]` : String(value ?? 'none'));
  for (const [name, value] of wanted) {
    if (shown(value) === shown(installed[name])) continue;
    if (FIXED.includes(name)) {
      const mend =
        'That never changes, since history holds the old values. Add an attribute with a new name, and copy the data';
      faults.push(`${ident} has :${name} ${shown(installed[name])}, and the schema asks for ${shown(value)}. ${mend}.`);
      return;
    }
    forms.push(value === undefined ? [':db/retract', ident, name] : [':db/add', ident, name, value]);
  }
}

/** The entity spec that lists a collection's required attributes. It is how a later installation knows which are new. */
const specOf = ({ name }: Layout): string => `:varve.required/${name}`;

const REQUIRED_SO_FAR = '[:find ?spec ?attribute :where [?e :db.entity/attrs ?attribute] [?e :db/ident ?spec]]';

async function planRequired(
  layout: Layout,
  before: readonly string[],
  db: Db,
  isInstalled: (field: Field) => boolean,
  { forms, faults }: Steps,
  options: CallOptions,
): Promise<void> {
  const required = layout.fields.filter((field) => field.required);
  const others = layout.fields.filter(isInstalled);
  for (const field of required.filter(({ ident }) => !before.includes(ident))) {
    forms.push({ 'db/ident': specOf(layout), 'db.entity/attrs': field.ident });
    const query = lackingQuery(others, isInstalled(field) ? field : undefined);
    const lacking = others.length > 0 ? await db.q<number[]>({ query, limit: 3, ...options }) : [];
    if (lacking.length === 0) continue;
    const mend = 'Install it without required first, and give each a value';
    faults.push(`${field.ident} cannot be required while entities lack it, such as ${lacking.join(', ')}. ${mend}.`);
  }
  for (const ident of before.filter((each) => !required.some((field) => field.ident === each)))
    forms.push([':db/retract', specOf(layout), ':db.entity/attrs', ident]);
}

/** Writes nothing if nothing differs, so it needs no more than leave to read. */
export async function install(layouts: readonly Layout[], conn: Connection, options: CallOptions = {}): Promise<void> {
  const db = await conn.db(options);
  const [installed, specs] = await Promise.all([
    db.schema(options),
    db.q<[Keyword, Keyword][]>({ query: REQUIRED_SO_FAR, ...options }),
  ]);
  const infoOf = ({ ident }: Field): AttributeInfo | undefined => installed[ident.slice(1)];
  const steps: Steps = { forms: [], faults: [] };
  for (const layout of layouts) {
    for (const field of layout.attributes) planAttribute(field, infoOf(field), steps);
    const before = specs.filter(([spec]) => String(spec) === specOf(layout)).map(([, ident]) => String(ident));
    await planRequired(layout, before, db, (field) => infoOf(field) !== undefined, steps, options);
  }
  const { forms, faults } = steps;
  if (faults.length > 0)
    throw incorrect('db.error/invalid-alter-attribute', `The schema was not installed. ${faults.join(' ')}`, {
      faults,
    });
  if (forms.length > 0) await conn.transact(forms, options);
}
