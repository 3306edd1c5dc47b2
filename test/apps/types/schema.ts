// Compiled against the built package, and never run. Each `@ts-expect-error` fails if its line is accepted.
import {
  type BigDec,
  type Client,
  type Connection,
  type DocumentOf,
  defineSchema,
  type Keyword,
  sym,
  type TxData,
  type Uuid,
} from 'varve';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

export const schema = defineSchema(
  {
    person: {
      email: { type: 'string', unique: 'identity' },
      name: { type: 'string', required: true },
      boss: { ref: 'person' },
    },
    step: { text: 'string' },
    todo: {
      key: { type: 'uuid', unique: 'value' },
      title: { type: 'string', required: true },
      done: 'boolean',
      due: 'instant',
      cost: 'bigdec',
      tags: { type: 'keyword', many: true },
      place: { tuple: ['double', 'string'] },
      owner: { ref: 'person' },
      steps: { ref: 'step', many: true, component: true },
      slot: { composite: ['owner', 'due'], unique: 'value' },
    },
  },
  { validators: { step: z.object({ text: z.string() }) } },
);

// @ts-expect-error No such type.
defineSchema({ a: { b: 'text' } });
// @ts-expect-error No such collection.
defineSchema({ a: { b: { ref: 'c' } } });
// @ts-expect-error No such collection.
defineSchema({ a: { b: 'long' } }, { validators: { c: z.object({}) } });

declare const client: Client;
const conn = await schema.connect(client, 'todos');
const db = await conn.db();
expectTypeOf(conn).toExtend<Connection>();

// Transactions

await conn.transact('[{:any/thing 1}]');
await conn.transact([
  { 'db/id': 't', 'todo/title': 'a', 'todo/tags': ['x'], 'todo/owner': { 'person/email': 'a@b', 'person/_boss': [1] } },
  { 'db/id': ['person/email', 'a@b'], 'person/name': 'Ann' },
  { 'db/id': 'datomic.tx', 'db/doc': 'why' },
  [':db/add', 1, ':todo/place', [1, null]],
  ['db/retract', 1, 'todo/done'],
  [':db/cas', 1, 'todo/done', null, true],
  [':db/retractEntity', 1],
  [sym('todo/archive'), 1],
]);
// @ts-expect-error A wrong attribute.
await conn.transact([{ 'todo/title': 'a', 'todo/titel': 'a' }]);
await conn.transact([1].map((id) => ({ 'db/id': id, 'todo/due': new Date(), 'todo/tags': new Set(['a']) })));
await conn.transact([{ 'todo/done': true }, ...[1].map((id) => [':db/retractEntity', id] as const)]);
declare const data: TxData<typeof schema.definition>;
await conn.transact(data);
// @ts-expect-error A wrong attribute, in data that is no literal.
await conn.transact([1].map((id) => ({ 'db/id': id, 'todo/dnoe': true })));
const kept = [{ 'todo/owner': { 'person/name': 'a', 'person/nmae': 'a' } }];
// @ts-expect-error The same, nested.
await conn.transact(kept);
// @ts-expect-error A wrong value.
await conn.transact([{ 'todo/done': 'yes' }]);
// @ts-expect-error Many values for one.
await conn.transact([{ 'todo/title': ['a'] }]);
// @ts-expect-error A wrong value, in a nested map.
await conn.transact([{ 'todo/owner': { 'person/name': 1 } }]);
// @ts-expect-error A wrong attribute, in a list.
await conn.transact([[':db/add', 1, 'todo/titel', 'a']]);
// @ts-expect-error A wrong value, in a list.
await conn.transact([[':db/add', 1, 'todo/due', 5]]);
// @ts-expect-error A wrong slot.
await conn.transact([[':db/add', 1, 'todo/place', ['a', 'a']]]);
// @ts-expect-error A lookup ref of what is not unique.
await conn.transact([[':db/retractEntity', ['person/name', 'Ann']]]);
// @ts-expect-error The same holds for what is only tried, on any view.
await (await conn.transact([])).dbAfter.asOf(1).with([{ 'todo/done': 1 }]);

// Pulls

expectTypeOf(await db.pull(['db/id', 'todo/title', 'todo/tags', 'todo/owner', 'todo/place'], 1)).toEqualTypeOf<{
  'db/id': number;
  'todo/title'?: string;
  'todo/tags'?: Keyword[];
  'todo/owner'?: { 'db/id': number };
  'todo/place'?: [number | null, string | null];
} | null>();
expectTypeOf(
  await db.pullMany([{ 'todo/owner': ['person/name', { 'todo/_owner': ['todo/cost'] }] }], [1]),
).toEqualTypeOf<({ 'todo/owner'?: { 'person/name'?: string; 'todo/_owner'?: { 'todo/cost'?: BigDec }[] } } | null)[]>();
expectTypeOf(
  await db.pull([['todo/done', ':as', 'done', ':default', false], ['todo/due', ':xform', 'str'], 'todo/_steps'], 1),
).toEqualTypeOf<{
  done: boolean;
  'todo/due'?: unknown;
  'todo/_steps'?: { 'db/id': number };
} | null>();
expectTypeOf(await db.pull(['db/doc', 'db/txInstant'], 1)).toEqualTypeOf<{
  'db/doc'?: string;
  'db/txInstant'?: Date;
} | null>();
const whole = await db.pull(['*', { 'todo/owner': ['*'] }], ['todo/key', 'text']);
expectTypeOf(whole?.['todo/steps']).toEqualTypeOf<{ 'db/id': number; 'step/text'?: string }[] | undefined>();
expectTypeOf(whole?.['todo/owner']?.['person/email']).toEqualTypeOf<string | undefined>();
const chain = await db.pull(['person/name', { 'person/boss': '...' }], 1);
expectTypeOf(chain?.['person/boss']?.['person/boss']?.['person/name']).toEqualTypeOf<string | undefined>();
expectTypeOf(await db.pull('[*]', 1)).toEqualTypeOf<Record<string, unknown> | null>();
// @ts-expect-error It was not pulled.
chain?.['person/email'];
// @ts-expect-error A wrong attribute.
await db.pull(['todo/titel'], 1);
// @ts-expect-error A wrong attribute beside a right one.
await db.pull([{ 'todo/owner': ['db/id'], 'todo/onwer': ['db/id'] }], 1);
// @ts-expect-error It is no ref.
await db.pull([{ 'todo/title': ['db/id'] }], 1);

expectTypeOf(conn.watch({ pull: ['todo/done'], entity: 1 })).toEqualTypeOf<
  AsyncIterableIterator<{ 'todo/done'?: boolean } | null>
>();
expectTypeOf(conn.watch<number>('[:find ?e . :where [?e :todo/done]]')).toEqualTypeOf<AsyncIterableIterator<number>>();
// @ts-expect-error A wrong attribute.
conn.watch({ pull: ['todo/dnoe'], entity: 1 });

// Collections

const { todo, person } = schema.collections(conn);
type Person = { _id: number; name: string; email?: string; boss?: { _id: number } };
expectTypeOf<DocumentOf<typeof schema, 'person'>>().toEqualTypeOf<Person>();
expectTypeOf(await person.get({ email: 'a@b' })).toEqualTypeOf<Person | null>();
expectTypeOf(await person.save([{ name: 'Ann' }, { email: 'a@b' }, { _id: 1, boss: null }])).toEqualTypeOf<Person[]>();
const [found] = await todo.find({
  where: { done: null, due: { lt: new Date() }, tags: { in: ['x'] }, owner: { is: { name: 'Ann' } } },
  orderBy: { due: 'desc' },
  include: { owner: { boss: true } },
});
expectTypeOf(found.owner?.boss).toEqualTypeOf<Person | undefined>();
expectTypeOf(found.steps).toEqualTypeOf<{ _id: number }[]>();
expectTypeOf(found.key).toEqualTypeOf<Uuid | undefined>();
expectTypeOf(await db.q(schema.queries.person.find())).toEqualTypeOf<Person[]>();
expectTypeOf(conn.watch(schema.queries.person.get(1))).toEqualTypeOf<AsyncIterableIterator<Person | null>>();
await todo.save(found);
await todo.update(found, { done: null, owner: { name: 'Bo' }, steps: [1, { text: 'a' }] });
// @ts-expect-error The title is required.
await todo.save({ done: true });
// @ts-expect-error So it cannot be removed.
await todo.update(1, { title: null });
// @ts-expect-error A wrong field.
await todo.save({ title: 'a', dnoe: true });
// @ts-expect-error A nested document needs what it requires.
await todo.save({ title: 'a', owner: { boss: 1 } });
// @ts-expect-error A composite is computed.
await todo.update(1, { slot: [1, 2] });
// @ts-expect-error The name is no key.
await person.get({ name: 'Ann' });
// @ts-expect-error A wrong type of limit.
await todo.find({ where: { due: { gt: 5 } } });
// @ts-expect-error Many values give no order.
await todo.find({ orderBy: { tags: 'asc' } });
// @ts-expect-error It is no ref.
await todo.find({ include: { title: true } });
// @ts-expect-error A wrong ref beside a right one.
await todo.find({ include: { owner: true, onwer: true } });
