// A large CSV with random keys, imported in a process with a small heap.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { createWriteStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createClient } from 'varve';
import { importFile } from 'varve/io';
import { seeded } from '../data/random.js';
import { inOwnProcess, watchMemory } from '../own-process.js';
import { printHeading, printRow } from '../report.js';
import { inTemporaryFolder, timed } from '../timing.js';

const ROWS = 2_000_000;
const HEAP_MB = 512;

function* lines() {
  const below = seeded(1);
  const words = Array.from({ length: 5000 }, () => (36 ** 5 + below(36 ** 5)).toString(36));
  yield 'id,email,zip,amount,placed,note\n';
  for (let n = 0; n < ROWS; n++) {
    const note = Array.from({ length: 24 }, () => words[below(words.length)]).join(' ');
    yield `${randomUUID()},u${n}@example.org,0${1000 + below(9000)},${below(100_000) / 100},2021-03-${10 + below(19)},"${note}"\n`;
  }
}

export const importOnce = () =>
  inTemporaryFolder(async (folder) => {
    const file = `${folder}/order.csv`;
    await pipeline(lines(), createWriteStream(file));
    const memory = watchMemory();
    const client = await createClient(`file:${folder}/data`);
    await client.createDatabase('orders');
    const conn = await client.connect('orders');
    const ms = await timed(() => importFile(conn, file, { key: 'id' }));
    assert.equal((await (await conn.db()).stats()).attrs['order/zip'].count, ROWS);
    await client.close();
    return { megabytes: statSync(file).size / 1e6, ms, ...memory() };
  });

async function measure() {
  const { megabytes, ms, residentMb, mostOwnMb } = await inOwnProcess(
    import.meta.url,
    'importOnce',
    [],
    [`--max-old-space-size=${HEAP_MB}`],
  );
  printHeading('Rows', 'CSV (MB)', 'Time (s)', 'Most resident (MB)', 'Without mapped files (MB)');
  printRow(ROWS.toLocaleString('en-US'), megabytes, ms / 1000, residentMb, mostOwnMb ?? undefined);
  return [];
}

export { measure as import };
