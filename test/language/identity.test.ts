import { double, kw, squuid, uuid } from '@varve/model';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect, refused } from '../support/clients.js';
import { PEOPLE } from './people.js';

const ANN = ['u/name', 'ann'];
const RED = kw('team/red');
const UNUSED_ID = 999_999;

async function people() {
  const conn = await connect();
  const { dbBefore, dbAfter: db, tempids } = await conn.transact(PEOPLE);
  const red = await db.q('[:find ?e . :where [?e :db/ident :team/red]]');
  return { conn, db, dbBefore, ann: tempids.ann, red };
}

describe('entid and ident', () => {
  test('every name of an entity gives its id, and its ident if it has one', async () => {
    const { db, ann, red } = await people();
    for (const name of [red, BigInt(red), RED, ':team/red', 'team/red', ['db/ident', RED]]) {
      expect(await db.entid(name)).toBe(red);
      expect(await db.ident(name)).toBe(RED);
    }
    for (const name of [ann, ANN, [kw('u/name'), 'ann']])
      expect([await db.entid(name), await db.ident(name)]).toEqual([ann, null]);
  });

  test('an ident or a lookup ref that names nothing gives null, and an id is given back unchecked', async () => {
    const { db } = await people();
    for (const name of [kw('team/none'), ':team/none', ['u/name', 'nobody']])
      expect([await db.entid(name), await db.ident(name)]).toEqual([null, null]);
    expect([await db.entid(UNUSED_ID), await db.ident(UNUSED_ID)]).toEqual([UNUSED_ID, null]);
  });

  test.each([
    ['an id in quotes', '1024', 'db.error/not-an-entity'],
    ['text that is no ident', 'ann', 'db.error/not-an-entity'],
    ['a double', double(10), 'db.error/not-an-entity'],
    ['null', null, 'db.error/not-an-entity'],
    ['a vector of three', ['u/name', 'ann', 'bo'], 'db.error/not-an-entity'],
    ['a lookup ref by an attribute that is not unique', ['u/age', 40], 'db.error/lookup-ref-attr-not-unique'],
  ])('%s is refused', async (_, name, code) => {
    const { db } = await people();
    for (const view of [db, db.history()]) {
      await refused(view.entid(name), code);
      await refused(view.ident(name), code);
    }
  });

  test('a lookup ref follows asOf, ignores since, and in history names the last entity that had the value', async () => {
    const { conn, db, dbBefore, ann } = await people();
    const { dbAfter: later } = await conn.transact([[kw('db/retractEntity'), ann]]);
    const views = [
      later.asOf(dbBefore.t),
      later.asOf(new Date(1)),
      later.asOf(db.t),
      db.since(db.t),
      later,
      later.history(),
    ];
    expect(await Promise.all(views.map((view) => view.entid(ANN)))).toEqual([null, null, ann, ann, null, ann]);
  });

  test('a renamed entity answers to both idents, and every view gives the newer', async () => {
    const { conn, db, red } = await people();
    const { dbAfter: later } = await conn.transact('[[:db/add :team/red :db/ident :team/crimson]]');
    for (const view of [later, later.asOf(db.t), later.since(later.t), later.history()])
      expect([await view.entid(RED), await view.ident(RED)]).toEqual([red, kw('team/crimson')]);
    expect(await db.ident(red)).toBe(RED);
  });

  test('a speculative value knows the names that it added', async () => {
    const { db } = await people();
    const { dbAfter, tempids } = await db.with('[{:db/id "new" :db/ident :team/teal :u/name "teal"}]');
    expect(await dbAfter.entid(':team/teal')).toBe(tempids.new);
    expect(await dbAfter.ident(['u/name', 'teal'])).toBe(kw('team/teal'));
    expect(await db.entid(':team/teal')).toBeNull();
  });

  test('an aborted signal stops the call', async () => {
    const { db } = await people();
    const options = { signal: AbortSignal.abort() };
    await expect(db.entid(ANN, options)).rejects.toMatchObject({ category: 'interrupted' });
    await expect(db.ident(RED, options)).rejects.toMatchObject({ category: 'interrupted' });
  });
});

describe('squuid', () => {
  test('it is a version 4 UUID that begins with the time in seconds, and is otherwise random', () => {
    const now = vi.spyOn(Date, 'now').mockReturnValue(0x89abcdef * 1000 + 999);
    onTestFinished(() => now.mockRestore());
    const texts = Array.from({ length: 1000 }, () => squuid().text);
    for (const text of texts) expect(text).toMatch(/^89abcdef-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
    expect(new Set(texts).size).toBe(texts.length);
  });

  test('it is stored as any other UUID', async () => {
    const token = squuid();
    const conn = await connect([[{ 'u/name': 'ann', 'u/token': token }]]);
    expect(await (await conn.db()).pull('[:u/token]', ANN)).toEqual({ 'u/token': uuid(token.text) });
  });
});
