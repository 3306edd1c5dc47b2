// A :db/txInstant never goes backward, so one wrong clock could date every later transaction.
import { nodeHost } from '@varve/platform/node';
import { memoryStorage } from '@varve/storage';
import { expect, test } from 'vitest';
import { clientOn, freshUrl, refused } from '../support/clients.js';
import { intercepted, outage } from '../support/faults.js';
import { keyStoreOn, nodeOn, sdkAt } from '../support/nodes.js';
import { commandAt } from '../support/processes.js';
import { storageAt } from '../support/tables.js';
import { DAY } from '../support/upkeep.js';

const YEAR = 365 * DAY;

/** A process whose clock is off by `clock.aheadMs`. `commit` resolves to how far ahead of the true time it was dated. */
async function writerOn(storage, aheadMs = 0) {
  const [clock, warnings] = [{ aheadMs }, []];
  const host = { ...nodeHost, now: () => Date.now() + clock.aheadMs, warn: (code) => warnings.push(code) };
  await clientOn(storage).createDatabase('test');
  const conn = await clientOn(storage, { host }).connect('test');
  const commit = async (data = []) => (await conn.transact(data)).txData[0].v - Date.now();
  return { clock, warnings, commit };
}

const dated = (aheadMs) => [{ 'db/id': 'datomic.tx', 'db/txInstant': new Date(Date.now() + aheadMs) }];

test("on AWS, a writer whose clock is a year ahead dates its transactions by DynamoDB's, and warns once", async () => {
  const url = await freshUrl('aws');
  const [wrong, right] = [await writerOn(await storageAt(url), YEAR), await writerOn(await storageAt(url))];
  for (const writer of [wrong, wrong, right]) {
    const before = Date.now();
    const aheadMs = await writer.commit();
    // The Date header is rounded down to a second, and the server may cache it for another.
    expect([aheadMs <= 0, aheadMs > before - Date.now() - 5000]).toEqual([true, true]);
  }
  await refused(wrong.commit(dated(DAY)), 'db.error/future-tx-instant');
  expect([wrong.warnings, right.warnings]).toEqual([['varve/clock-ahead'], []]);
});

test('a clock that jumps ahead while its process runs is caught too', async () => {
  const { clock, warnings, commit } = await writerOn(await storageAt(await freshUrl('aws')));
  await commit();
  clock.aheadMs = YEAR;
  expect([(await commit()) <= 0, warnings]).toEqual([true, ['varve/clock-ahead']]);
});

test('a writer that has been idle asks the storage again before it doubts its clock, even through an outage', async () => {
  const storageClock = { aheadMs: 0, lastReplyAt: undefined };
  const view = intercepted({ ...memoryStorage(), lastReplyTime: () => storageClock.lastReplyAt });
  let failures = 0;
  view.hooks['records.get'] = (proceed) => {
    if (failures-- > 0) return Promise.reject(outage());
    storageClock.lastReplyAt = Date.now() + storageClock.aheadMs;
    return proceed();
  };
  const { clock, warnings, commit } = await writerOn(view);
  await commit();
  [clock.aheadMs, storageClock.aheadMs, failures] = [YEAR, YEAR, 3];
  expect([Math.round((await commit()) / DAY), warnings]).toEqual([365, []]);
});

test('where storage has no clock, the writer that leaps ahead and those that follow it each warn once', async () => {
  const storage = memoryStorage();
  const [wrong, right] = [await writerOn(storage, YEAR), await writerOn(storage)];
  for (const writer of [right, wrong, wrong, right, right]) await writer.commit();
  expect([wrong.warnings, right.warnings]).toEqual([['varve/clock-leap'], ['varve/instant-in-future']]);
});

test('a new database, an import of the past, and a month of idleness cause no warning', async () => {
  const { clock, warnings, commit } = await writerOn(memoryStorage());
  for (const data of [dated(-10 * YEAR), dated(-5 * YEAR), []]) await commit(data);
  clock.aheadMs = 30 * DAY;
  await commit();
  expect(warnings).toEqual([]);
});

test("the warning reaches a node's log, and a command's standard error", async () => {
  const url = await freshUrl('file');
  const storage = await storageAt(url);
  await (await writerOn(storage, YEAR)).commit();
  const { status, stderr } = await commandAt(url)('transact', 'test', '-', { input: '[{:db/doc "x"}]' });
  expect([status, stderr]).toEqual([0, expect.stringContaining('[varve/instant-in-future] VarveWarning: The last')]);

  const node = await nodeOn(storage);
  await (await sdkAt(node.url, keyStoreOn(storage)).connect('test')).transact([]);
  expect(node.lines.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ level: 'warn', code: 'varve/instant-in-future' }),
  );
});
