// The same work at two sizes, each in a process of its own with a small heap, and with the default settings.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createClient } from 'varve';
import { backupDatabase, verifyDatabase } from 'varve/backup';
import { schemaOf } from '../engines/varve.js';
import { inOwnProcess, watchMemory } from '../own-process.js';
import { atMost, printHeading, printRow } from '../report.js';
import { compareTimes, inTemporaryFolder, timed } from '../timing.js';

const BATCH = 1000;
const KINDS = 1000;
const LOOKED_UP = 50_000;
const columns = {
  id: { type: 'uuid', isUnique: true },
  serial: { type: 'long' },
  kind: { type: 'string' },
  note: { type: 'string' },
  cents: { type: 'long' },
};
const DATOMS_EACH = Object.keys(columns).length;
const LOOKUP = '[:find ?serial . :in $ ?id :where [?e :event/id ?id] [?e :event/serial ?serial]]';

/** Made from the event's number, so that the benchmark itself holds nothing for each. */
const digestOf = (n) => createHash('md5').update(`${n}`).digest('hex');
const idOf = (n) => digestOf(n).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
const centsOf = (n) => (n * 40_503) % 65_521;

async function measure(count, folder) {
  const memory = watchMemory();
  const eventOf = (n) => ({
    'event/id': idOf(n),
    'event/serial': n,
    'event/kind': `kind-${(n * 7) % KINDS}`,
    'event/note': `note ${Math.imul(n, 0x9e3779b1) >>> 0}`,
    'event/cents': centsOf(n),
  });
  const url = `file:${folder}/data`;
  const client = await createClient(url);
  await client.createDatabase('events', { initialTx: schemaOf({ event: columns }) });
  const conn = await client.connect('events');
  let loadMs = 0;
  for (let from = 0; from < count; from += BATCH) {
    const data = Array.from({ length: BATCH }, (_, i) => eventOf(from + i));
    loadMs += await timed(() => conn.transact(data));
  }
  loadMs += await timed(() => conn.requestIndex());

  const db = await conn.db();
  const serials = Array.from({ length: LOOKED_UP }, (_, i) => (i * 104_729) % count);
  const ids = serials.map((serial) => Buffer.from(idOf(serial)).toString());
  for (const [i, id] of ids.entries()) assert.equal(await db.q(LOOKUP, id), serials[i]);
  const [lookupMs] = await compareTimes([(i) => db.q(LOOKUP, ids[i % LOOKED_UP])]);

  let total = 0;
  for (let n = 0; n < count; n++) total += centsOf(n);
  const sum = '[:find (sum ?cents) . :with ?e :where [?e :event/cents ?cents]]';
  const sumMs = await timed(async () => assert.equal(await db.q(sum), total));
  const backupMs = await timed(async () =>
    assert.equal((await backupDatabase(url, 'events', `file:${folder}/backup`)).t, db.t),
  );
  await client.close();
  const verifyMs = await timed(async () => assert.deepEqual((await verifyDatabase(url, 'events')).problems, []));
  return { loadMs, lookupMs, sumMs, backupMs, verifyMs, ...memory() };
}

export const measureAt = (datoms) => inTemporaryFolder((folder) => measure(datoms / DATOMS_EACH, folder));

/**
 * Measures the small size before and after the large, so that a drift in the machine's speed cancels.
 * `growthOf` compares a figure of the large with the mean of the two.
 */
export async function compareSizes(smallMillions, largeMillions, heapMb) {
  printHeading(
    'Datoms',
    'Load (s)',
    'Lookup (µs)',
    'First sum of an attribute (ms)',
    'Backup (s)',
    'Verify (s)',
    'Most resident (MB)',
    'Without mapped files (MB)',
  );
  const results = [];
  for (const millions of [smallMillions, largeMillions, smallMillions]) {
    const result = await inOwnProcess(
      import.meta.url,
      'measureAt',
      [millions * 1e6],
      [`--max-old-space-size=${heapMb}`],
    );
    const { loadMs, lookupMs, sumMs, backupMs, verifyMs, residentMb, mostOwnMb } = result;
    printRow(
      `${millions} million`,
      loadMs / 1000,
      lookupMs * 1000,
      sumMs,
      backupMs / 1000,
      verifyMs / 1000,
      residentMb,
      mostOwnMb ?? undefined,
    );
    results.push(result);
  }
  const [before, large, after] = results;
  return { large, growthOf: (name) => large[name] / ((before[name] + after[name]) / 2) };
}

export async function scale() {
  const { large, growthOf } = await compareSizes(1, 10, 512);
  return [
    atMost('From 1 to 10 million datoms: load time', growthOf('loadMs'), 13),
    atMost('From 1 to 10 million datoms: lookup time', growthOf('lookupMs'), 1.5),
    atMost('10 million datoms on a 512 MB heap: resident MB', large.residentMb, 1000),
  ];
}
