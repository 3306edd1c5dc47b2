// Indexing drops retracted facts that keep no history. A value from before then is right about them, or fails by name.
import { describe, expect, test } from 'vitest';
import { collect, connect, refused, SCHEMA, sorted } from '../support/clients.js';

const EXPIRED = 'varve/value-expired';
const [ANN, BO] = ['ann', 'bo'].map((name) => ['u/name', name]);
const AGES = '[:find [?age ...] :where [_ :u/age ?age]]';
const NAMES = '[:find [?name ...] :where [_ :u/name ?name]]';
const NO_HISTORY = `[${[':u/age', ':u/bio', ':u/mentor'].map((name) => `{:db/id ${name} :db/noHistory true}`).join(' ')}]`;

/** A node that has not learned of the new segments still answers from the old. Each takes a call in turn, and so learns. */
async function indexEverywhere(conn) {
  await conn.requestIndex();
  for (let node = 0; node < 3; node++) await conn.db();
}

describe.each([
  ['attributes with :db/noHistory', true, NO_HISTORY],
  ['a database with keepHistory: false', false, '[]'],
])('for %s', (_, keepHistory, alteration) => {
  /** The report of a transaction that is retried after the later ones have been indexed. */
  async function retriedAfter(...later) {
    const conn = await connect(
      [alteration, '[{:u/name "ann" :u/age 1 :u/bio "red fox" :u/mentor {:u/name "bo" :u/age 50}}]'],
      { database: { initialTx: SCHEMA, keepHistory } },
    );
    const send = () => conn.transact('[{:u/name "ann" :u/age 2}]', { requestId: 'birthday' });
    expect(await (await send()).dbAfter.pull('[:u/age]', ANN)).toEqual({ 'u/age': 2 });
    for (const transaction of later) await conn.transact(transaction);
    await indexEverywhere(conn);
    return { conn, ...(await send()) };
  }

  test("a retried transaction's values fail every read of a fact that was dropped", async () => {
    const { dbBefore, dbAfter } = await retriedAfter(
      '[{:u/name "ann" :u/age 3 :u/bio "blue dog"} [:db/retract [:u/name "ann"] :u/mentor]]',
    );
    for (const db of [dbBefore, dbAfter]) {
      for (const read of [
        () => db.pull('[:u/age]', ANN),
        () => db.pullMany('[*]', [ANN]),
        () => db.pull('[:u/_mentor]', BO),
        () => db.q(AGES),
        () => db.q('[:find ?e :where [?e :u/name "ann"] [(missing? $ ?e :u/age)]]'),
        () => db.q('[:find ?e :where [(fulltext $ :u/bio "fox") [[?e]]]]'),
        () => db.history().q(AGES),
        () => collect(db.datoms({ index: 'eavt' })),
        () => collect(db.indexRange({ attr: 'u/age', start: 1, end: 3 })),
        () => db.stats(),
        () => db.with('[{:u/name "ann" :u/age 9}]'),
        async () => (await db.with('[{:u/name "cy"}]')).dbAfter.q(AGES),
      ]) {
        await refused(read(), EXPIRED);
      }
    }
  });

  test('reads of other attributes, entities and values go on working', async () => {
    const { dbAfter } = await retriedAfter('[{:u/name "ann" :u/age 3}]', '[{:u/name "ann" :u/age 4}]');
    expect(sorted(await dbAfter.q(NAMES))).toEqual(['ann', 'bo']);
    expect(await dbAfter.pull('[:u/bio {:u/mentor [*]}]', ANN)).toMatchObject({
      'u/bio': 'red fox',
      'u/mentor': { 'u/age': 50 },
    });
    expect(await dbAfter.q('[:find [?age ...] :where [_ :u/age ?age] [(>= ?age 3)]]')).toEqual([50]);
  });

  test('a value expires only for facts that it had', async () => {
    const { dbBefore, dbAfter } = await retriedAfter(
      '[{:u/name "cy" :u/age 7} {:u/name "bo" :u/bio "new"}]',
      '[{:u/name "cy" :u/age 8} {:u/name "bo" :u/bio "newer"}]',
    );
    expect(sorted(await dbAfter.q(AGES))).toEqual([2, 50]);
    expect(await dbAfter.pull('[*]', BO)).toEqual({ 'db/id': expect.any(Number), 'u/name': 'bo', 'u/age': 50 });
    await refused(dbBefore.q(AGES), EXPIRED);
  });

  test('the latest value never expires, and its views of the past lack what was dropped', async () => {
    const { conn, dbAfter } = await retriedAfter('[{:u/name "ann" :u/age 3}]');
    expect(sorted(await conn.q(AGES))).toEqual([3, 50]);
    expect(await (await conn.db()).asOf(dbAfter.t).q(AGES)).toEqual([50]);
  });

  test('a value that is kept across an index job has its facts, or through a cluster says that it has expired', async () => {
    const { conn } = await retriedAfter();
    const db = await conn.db();
    await conn.transact('[{:u/name "ann" :u/age 3}]');
    await indexEverywhere(conn);
    const outcome = await db.q(AGES).then(sorted, ({ code }) => code);
    expect(outcome).toEqual(process.env.VARVE_TEST_CLUSTER ? EXPIRED : [2, 50]);
  });

  test('with more dropped facts than are remembered, their attribute expires and the others do not', async () => {
    const crowd = (age) =>
      Array.from({ length: 6 }, (_, i) => ({ 'u/name': `p${i}`, 'u/bio': `${age}`.repeat(900_000) }));
    const { conn } = await retriedAfter();
    const send = () => conn.transact(crowd(1), { requestId: 'crowd' });
    await send();
    await conn.transact(crowd(2));
    await indexEverywhere(conn);
    const { dbAfter } = await send();
    await refused(dbAfter.pull('[:u/bio]', ['u/name', 'p5']), EXPIRED);
    expect(sorted(await dbAfter.q(AGES))).toEqual([2, 50]);
  });
});
