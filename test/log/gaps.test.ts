// A lost entry leaves its position free, and a writer that is just behind it can win that position.
import { nodeHost } from '@varve/platform/node';
import { expect, test } from 'vitest';
import { collect, refused } from '../support/clients.js';
import { gate, isEntry, outage } from '../support/faults.js';
import { ages, sharedDatabase } from '../support/writers.js';

/** Writers who have seen up to entry 2. Another has since written some more, of which the first few have been lost. */
async function behindGap({ lost, later = 2 }) {
  const { storage, start } = await sharedDatabase();
  const clock = { aheadMs: 0, now: nodeHost.now() };
  const behind = await start({ host: { ...nodeHost, now: () => clock.now + clock.aheadMs } });
  await behind.conn.transact([{ 'u/age': 0 }]);
  const [other, ahead] = [await start(), await start()];
  for (let age = 1; age <= lost + later; age++) await ahead.conn.transact([{ 'u/age': age }]);
  const keys = ahead.view.calls
    .filter(({ name, args }) => name === 'records.create' && isEntry(args[0]))
    .map(({ args }) => args[0]);
  for (const key of keys.slice(0, lost)) await storage.records.remove(key, await storage.records.get(key));
  return { behind, other, ahead, clock, start };
}

const unacknowledged = (writer, options) =>
  refused(writer.conn.transact([{ 'u/age': 99 }], options), 'varve/outcome-unknown', 'The storage is damaged');

test('a writer that wins the position of a lost entry is not acknowledged', async () => {
  const { behind } = await behindGap({ lost: 1, later: 1 });
  const { message, cause } = await unacknowledged(behind);
  expect([cause.code, message]).toEqual(['varve/damaged', expect.stringMatching(/Entry 3 of .* is missing/)]);
});

test.each([2, 3, 4])('a writer that is not in a run of its own commits sees a gap of %i', async (lost) => {
  const idle = await behindGap({ lost });
  idle.clock.aheadMs = 1000;
  await unacknowledged(idle.behind);
  await unacknowledged((await behindGap({ lost })).other);
});

test.each([1, 3])('after a write into a gap of %i, no retry and no read takes it for committed', async (lost) => {
  const { behind, other, ahead, start } = await behindGap({ lost });
  await ahead.conn.requestIndex();
  for (const writer of [other, other, behind, other]) await unacknowledged(writer, { requestId: 'once' });
  for (const { conn } of [behind, other]) await refused(conn.db(), 'varve/damaged', 'Entry 3 ');
  await refused(collect((await start()).conn.txRange({ start: 3, end: 4 })), 'varve/damaged', 'Entry 3 ');
});

test.each([1, 3])('nor does a retry if the writer dies before withdrawing its entry, in a gap of %i', async (lost) => {
  const { behind, other } = await behindGap({ lost });
  other.view.hooks['records.replace'] = () => Promise.reject(new Error('The process died'));
  await refused(other.conn.transact([{ 'u/age': 99 }], { requestId: 'once' }), 'varve/outcome-unknown');
  for (let i = 0; i < 3; i++) await unacknowledged(behind, { requestId: 'once' });
});

test('a put into a gap whose reply is lost is not acknowledged on its second attempt', async () => {
  const { behind } = await behindGap({ lost: 1 });
  behind.view.once('records.create', (proceed) => proceed().then(() => Promise.reject(outage())));
  await unacknowledged(behind);
});

test('the next position is read while the put is under way', async () => {
  const { view, conn } = await (await sharedDatabase()).start();
  await conn.transact([]);
  const [put, read] = [gate(), gate()];
  const meeting = (own, theirs) => (proceed, key) => {
    if (!isEntry(key)) return proceed();
    own.open();
    return theirs.opened.then(proceed);
  };
  Object.assign(view.hooks, { 'records.create': meeting(put, read), 'records.get': meeting(read, put) });
  expect((await conn.transact([], { timeout: 10_000 })).dbAfter.t).toBe(3);
});

test("a rival's entries that follow the new one at once are no sign of a gap", async () => {
  const { start } = await sharedDatabase();
  const [writer, rival, built] = [await start(), await start(), gate()];
  writer.view.hooks['records.get'] = (proceed, key) => (isEntry(key) ? built.opened.then(proceed) : proceed());
  writer.view.once('records.create', async (proceed) => {
    const isCreated = await proceed();
    for (const age of [2, 3]) await rival.conn.transact([{ 'u/age': age }]);
    built.open();
    return isCreated;
  });
  expect((await writer.conn.transact([{ 'u/age': 1 }])).dbAfter.t).toBe(2);
  expect(await ages(writer.conn)).toEqual([1, 2, 3]);
});
