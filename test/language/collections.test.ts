import { kw, uuid } from '@varve/model';
import { defineSchema } from '@varve/schema/public';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { connect, refused } from '../support/clients.js';

const DEFINITION = {
  person: {
    email: { type: 'string', unique: 'identity' },
    name: { type: 'string', required: true },
    badge: { type: 'uuid', unique: 'value' },
  },
  project: { name: { type: 'string', unique: 'identity' }, lead: { ref: 'person', required: true } },
  step: { text: 'string' },
  todo: {
    title: { type: 'string', required: true, fulltext: true, doc: 'What is to be done' },
    done: 'boolean',
    rank: 'long',
    due: 'instant',
    tags: { type: 'keyword', many: true },
    project: { ref: 'project' },
    helpers: { ref: 'person', many: true },
    steps: { ref: 'step', many: true, component: true },
    place: { tuple: ['double', 'double'] },
    slot: { composite: ['project', 'rank'], unique: 'value' },
  },
};
const schema = defineSchema(DEFINITION);
const BADGE = '6f9619ff-8b86-d011-b42d-00c04fc964ff';
const ANN = { email: 'ann@example.org', name: 'Ann' };

async function opened(chosen = schema) {
  const conn = await chosen.install(await connect([], { database: {} }));
  return { conn, ...chosen.collections(conn) };
}

const withTodo = (changes) => defineSchema({ ...DEFINITION, todo: { ...DEFINITION.todo, ...changes } });
/** As another process has it, whose writes wait in no line with this one's. */
const elsewhere = (conn) => ({ db: () => conn.db(), transact: (data) => conn.transact(data) });
const tOf = async (conn) => (await conn.db()).t;

describe('installing', () => {
  test('it writes once, and then only what has changed', async () => {
    const { conn } = await opened();
    await Promise.all([schema.install(conn), schema.install(conn)]);
    expect(await tOf(conn)).toBe(1);
    const altered = withTodo({
      done: { type: 'boolean', many: true, noHistory: true },
      slot: { composite: ['project', 'rank'] },
      note: 'string',
    });
    for (const _ of [1, 2]) await altered.install(conn);
    const installed = await (await conn.db()).schema();
    expect([await tOf(conn), installed['todo/slot'].unique, installed['todo/note'].valueType]).toEqual([
      2,
      undefined,
      kw('db.type/string'),
    ]);
    expect(installed['todo/done']).toMatchObject({ cardinality: kw('db.cardinality/many'), noHistory: true });
    await schema.install(conn);
    expect((await (await conn.db()).schema())['todo/done'].noHistory).toBe(false);
  });

  test('two processes may install at once, and the later changes nothing', async () => {
    const conn = await connect([], { database: {} });
    await Promise.all([schema.install(elsewhere(conn)), schema.install(elsewhere(conn))]);
    const db = await conn.db();
    const changed = '[:find ?ident :in $ $since :where [$since _ ?a] [?a :db/ident ?ident]]';
    expect([db.t, await db.q(changed, db.since(1))]).toEqual([2, [[kw('db/txInstant')]]]);
  });

  test('each illegal change is explained, and then nothing is installed', async () => {
    const { conn, todo } = await opened();
    const { _id } = await todo.save({ title: 'a', tags: ['x', 'y'] });
    const illegal = withTodo({
      rank: 'string',
      title: 'string',
      done: { type: 'boolean', required: true },
      added: { type: 'long', required: true },
    });
    const error = await refused(
      illegal.install(conn),
      'db.error/invalid-alter-attribute',
      ':todo/rank has :db/valueType :db.type/long',
      ':db/fulltext',
      `:todo/done cannot be required while entities lack it, such as ${_id}`,
    );
    expect(error.data.faults).toHaveLength(4);
    await refused(
      withTodo({ tags: 'keyword', note: 'string' }).install(conn),
      'db.error/invalid-alter-attribute',
      'has both :x and :y',
    );
    expect(await tOf(conn)).toBe(2);
    await todo.update(_id, { done: false });
    await withTodo({ done: { type: 'boolean', required: true } }).install(conn);
    await refused(conn.transact([{ 'todo/title': 'b', 'db/ensure': ':varve.required/todo' }]), 'db.error/entity-attr');
  });

  test.each([
    [{ a: { b: 'strnig' } }, 'Did you mean string?'],
    [{ a: { b: { ref: 'c' } } }, 'unknown collection'],
    [{ a: { b: { type: 'long', requierd: true } } }, 'Did you mean required?'],
    [{ a: { b: { type: 'long', many: 'yes' } } }, 'cannot have "yes" for many'],
    [{ a: { b: { type: 'long', many: true, unique: 'value' } } }, 'both unique and many'],
    [{ a: { 'b] [?e': 'long' } }, 'A name is a letter'],
    [{ a: { b: { tuple: ['long'] } } }, '2 to 8'],
    [{ a: {} }, 'at least one key'],
  ])('a wrong definition is refused: %j', (definition, text) => {
    expect(() => defineSchema(definition)).toThrow(text);
  });
});

describe('writing', () => {
  test('save creates what is nested, finds what has an identity, and is one transaction', async () => {
    const { conn, todo, person } = await opened();
    const project = { name: 'Ferns', lead: ANN };
    const [first, second] = await todo.save([
      { title: 'Water', project, steps: [{ text: 'Fill' }], place: [1, 2.5], due: new Date(7), tags: ['home'] },
      { title: 'Repot', rank: 1, project: { name: 'Ferns' }, helpers: [{ email: ANN.email }] },
    ]);
    expect([await tOf(conn), second.project]).toEqual([2, first.project]);
    const _id = expect.any(Number);
    expect(await todo.get(first, { include: { project: { lead: true }, steps: true } })).toEqual({
      _id: first._id,
      title: 'Water',
      due: new Date(7),
      tags: [kw('home')],
      place: [1, 2.5],
      helpers: [],
      steps: [{ _id, text: 'Fill' }],
      project: { _id, name: 'Ferns', lead: { _id: second.helpers[0]._id, ...ANN } },
    });
    const ann = await person.save({ email: ANN.email, badge: BADGE });
    expect([await person.find(), await person.get({ badge: BADGE })]).toEqual([
      [{ _id, ...ANN, badge: uuid(BADGE) }],
      ann,
    ]);
    await todo.save(first);
    expect(await tOf(conn), 'saving what is there').toBe(3);
  });

  test('update replaces what it is given, null removes, and a dropped component goes', async () => {
    const { todo, step } = await opened();
    const saved = await todo.save({
      title: 'a',
      done: true,
      rank: 1,
      tags: ['x', 'y'],
      steps: [{ text: '1' }, { text: '2' }],
    });
    const changes = { done: null, rank: undefined, tags: ['y', 'z'], steps: [saved.steps[1], { text: '3' }] };
    const { steps: _, ...updated } = await todo.update(saved._id, changes);
    expect(updated).toEqual({ _id: saved._id, title: 'a', rank: 1, tags: [kw('y'), kw('z')], helpers: [] });
    expect((await step.find()).map(({ text }) => text)).toEqual(['2', '3']);
    expect([await todo.delete(saved), await todo.delete(saved), await todo.get(saved), await step.find()]).toEqual([
      true,
      false,
      null,
      [],
    ]);
  });

  test('a mistake is named, and nothing is written', async () => {
    const { conn, todo, person, project, step } = await opened();
    const { _id, lead } = await project.save({ name: 'Ferns', lead: ANN });
    const only = await step.save({ text: 'x' });
    const t = await tOf(conn);
    await refused(todo.save({ done: true }), 'varve/invalid-document', 'title: It is required');
    await refused(todo.save({ title: 'a', project: { name: 'New' } }), 'varve/invalid-document', 'The project', 'lead');
    await refused(person.update(lead, { name: null }), 'varve/invalid-document', 'required');
    await refused(step.update(only, { text: null }), 'varve/invalid-document', 'use delete');
    await refused(todo.save({ titel: 'a' }), 'varve/unknown-field', 'title?');
    await refused(todo.save({ title: 'a', tags: 'x' }), 'varve/invalid-document', 'array');
    await refused(todo.save({ title: 1 }), 'db.error/wrong-type-for-attribute');
    await refused(todo.update(_id, { done: true }), 'varve/document-not-found', `no todo with the key ${_id}`);
    await refused(todo.save({ title: 'a', project: lead._id }), 'varve/document-not-found', 'no project');
    await refused(person.get({ name: 'Ann' }), 'varve/invalid-argument', 'one unique field');
    await refused(person.delete(lead), 'varve/still-required', `the required lead from the project ${_id}`);
    expect([await todo.delete(_id), await tOf(conn)]).toEqual([false, t]);
  });

  test('an update does not bring back a document that is deleted under it', async () => {
    const { conn, todo } = await opened();
    const saved = await todo.save({ title: 'a' });
    const late = {
      db: (options) => conn.db(options),
      transact: (...args) => todo.delete(saved).then(() => conn.transact(...args)),
    };
    await refused(schema.collections(late).todo.update(saved, { title: 'b' }), 'varve/document-not-found');
    expect(await todo.find()).toEqual([]);
  });

  test.each([
    [
      [
        { done: true, rank: 1 },
        { done: false, rank: 2 },
      ],
    ],
    [[{ rank: 2 }, { rank: null }]],
    [[{ tags: ['a'] }, { tags: ['b'] }]],
  ])('overlapping updates take turns, and on one connection in order: %j', async (changes) => {
    const { conn, todo } = await opened();
    const apart = () => schema.collections(elsewhere(conn)).todo;
    const fresh = () => todo.save({ title: 'a', done: false, rank: 0, tags: ['old'] });
    const plain = ({ done, rank = null, tags }) => ({ done, rank, tags: tags.map(({ name }) => name) });
    const saved = await fresh();
    const results = await Promise.all(changes.map((each) => apart().update(saved, each)));
    expect(results.map(plain)).toMatchObject(changes);
    expect(results).toContainEqual(await todo.get(saved));
    await todo.delete(saved);
    const other = await fresh();
    await Promise.all([...changes, plain(other)].map((each) => todo.update(other, each)));
    expect(await todo.get(other)).toEqual(other);
  });

  test('a component can be moved, and is never lost on the way', async () => {
    const part = { ref: 'box', many: true, component: true };
    const { box } = await opened(defineSchema({ box: { name: 'string', left: part, right: part } }));
    const [a, b] = await box.save([
      { name: 'a', left: [{ name: 'inner', left: [{ name: 'innermost' }] }] },
      { name: 'b' },
    ]);
    const inner = await box.get(a.left[0]);
    await refused(box.update(a, { left: [], right: inner.left }), 'varve/still-required', 'Move it first');
    expect((await box.update(a, { left: [], right: a.left })).right).toEqual(a.left);
    await box.update(b, { left: a.left });
    expect([(await box.get(a)).right, await box.delete(a), await box.get(inner)]).toEqual([[], true, inner]);
  });

  test('an identity is found as it is stored: after its validator, or as a composite', async () => {
    const definition = {
      user: { email: { type: 'string', unique: 'identity' }, role: 'string' },
      seat: {
        user: { ref: 'user' },
        row: 'long',
        note: 'string',
        key: { composite: ['user', 'row'], unique: 'identity' },
      },
    };
    const validators = { user: z.object({ email: z.string().toLowerCase(), role: z.string().default('guest') }) };
    const { user, seat } = await opened(defineSchema(definition, { validators }));
    const ann = await user.save({ email: 'ann@example.org', role: 'admin' });
    const { _id } = await seat.save({ user: ann, row: 1, note: 'x' });
    expect(await seat.save({ user: { email: 'Ann@Example.org' }, row: 1, note: null })).toEqual({
      _id,
      user: { _id: ann._id },
      row: 1,
    });
    expect(await user.find()).toEqual([ann]);
  });

  test('a validator sees the whole document, gives its defaults, and holds against concurrent writers', async () => {
    const stay = z
      .object({ guest: z.string().trim().min(1), from: z.number().default(0), to: z.number() })
      .refine(({ from, to }) => from < to, 'It ends too soon');
    const hotel = defineSchema(
      { stay: { guest: 'string', from: 'long', to: 'long', note: 'string' } },
      { validators: { stay } },
    );
    const { conn, stay: stays } = await opened(hotel);
    const others = hotel.collections(elsewhere(conn)).stay;
    const saved = await stays.save({ guest: ' Ann ', to: 10, note: 'kept' });
    expect(saved).toEqual({ _id: saved._id, guest: 'Ann', from: 0, to: 10, note: 'kept' });
    const { data } = await refused(stays.update(saved, { guest: ' ' }), 'varve/invalid-document', 'guest: ');
    expect(data.issues[0].path).toEqual(['guest']);
    const outcomes = await Promise.allSettled([stays.update(saved, { from: 8 }), others.update(saved, { to: 2 })]);
    expect(outcomes.flatMap(({ reason }) => reason?.message ?? [])).toEqual([
      'The stay is not valid. It ends too soon',
    ]);
  });
});

test('find filters by equality, range and presence, in order and in pages', async () => {
  const { conn, todo, project } = await opened();
  const ferns = await project.save({ name: 'Ferns', lead: ANN });
  await todo.save([
    { title: '?e', rank: 2, done: true, tags: ['x', 'y'], project: ferns },
    { title: 'b', done: false, due: new Date(5), tags: ['y'] },
    { title: 'c', rank: 3, done: false, due: new Date(9), project: ferns._id },
    { title: 'd', rank: 1 },
  ]);
  for (const [options, expected] of [
    [undefined, '?e b c d'],
    [{ where: { title: '?e', rank: undefined } }, '?e'],
    [{ where: { done: false, project: ferns } }, 'c'],
    [{ where: { tags: 'y' } }, '?e b'],
    [{ where: { rank: { gt: 1, lte: 3 } }, orderBy: { rank: 'desc' } }, 'c ?e'],
    [{ where: { due: { gte: new Date(5), lt: new Date(9) } } }, 'b'],
    [{ where: { done: null } }, 'd'],
    [{ where: { tags: { lt: 'y' } } }, '?e'],
    [{ where: { project: { is: { _id: { in: [ferns._id] } } } } }, '?e c'],
    [{ where: { _id: ferns._id } }, ''],
    [{ where: { done: { exists: true }, project: { exists: false } } }, 'b'],
    [{ where: { title: { in: ['d', 'b', 'z'] } } }, 'b d'],
    [{ where: { title: { in: [] } } }, ''],
    [{ where: { project: { is: { lead: { is: { name: 'Ann' } } } } } }, '?e c'],
    [{ orderBy: { rank: 'asc' } }, 'd ?e c b'],
    [{ orderBy: { rank: 'desc' } }, 'c ?e d b'],
    [{ orderBy: { done: 'asc', title: 'desc' } }, 'c b ?e d'],
    [{ orderBy: { _id: 'desc' }, offset: 1, limit: 2 }, 'c b'],
  ])
    expect((await todo.find(options)).map(({ title }) => title).join(' '), JSON.stringify(options)).toBe(expected);
  expect(await (await conn.db()).asOf(2).q(schema.queries.todo.find())).toEqual([]);
  await refused(todo.find({ where: { rank: { lt: '1' } } }), 'db.error/wrong-type-for-attribute', 'long');
  await refused(todo.find({ wher: {} }), 'varve/invalid-argument', 'where?');
  await refused(todo.find({ where: { rank: { above: 1 } } }), 'varve/invalid-argument', 'gte');
  await refused(todo.find({ where: { rank: { gt: null } } }), 'varve/invalid-argument', 'gt cannot be nil');
  await refused(todo.find({ orderBy: { tags: 'asc' } }), 'varve/invalid-argument', 'many values');
  await refused(todo.find({ orderBy: { rank: 'up]' } }), 'varve/invalid-argument', "'asc' or 'desc'");
  await refused(todo.find({ include: { rank: true } }), 'varve/invalid-argument', 'no ref');
});
