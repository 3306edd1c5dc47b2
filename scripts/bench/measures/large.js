// Long strings, of random letters and digits so that compression gains little.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from 'varve';
import { collectGarbage } from 'varve/backup';
import { schemaOf } from '../engines/varve.js';
import { atMost, printHeading, printRow } from '../report.js';
import { inTemporaryFolder, timed } from '../timing.js';

const [COUNT, LENGTH, TOGETHER] = [1000, 100_000, 10];

async function measure(folder) {
  const url = `file:${folder}`;
  const client = await createClient(url);
  const tables = { page: { key: { type: 'long', isUnique: true }, text: { type: 'string' } } };
  await client.createDatabase('pages', { initialTx: schemaOf(tables) });
  const conn = await client.connect('pages');
  const pages = Array.from({ length: COUNT }, (_, key) => ({
    'page/key': key,
    'page/text': randomBytes((LENGTH * 3) / 4).toString('base64'),
  }));
  const loadMs = await timed(async () => {
    for (let from = 0; from < COUNT; from += TOGETHER) await conn.transact(pages.slice(from, from + TOGETHER));
    await conn.requestIndex();
  });
  await collectGarbage(url, { olderThan: 0 });
  const db = await conn.db();
  for (const page of pages)
    assert.deepEqual(await db.pull('[:page/key :page/text]', ['page/key', page['page/key']]), page);
  await client.close();
  return { loadMs, fileMb: statSync(join(folder, 'data.mdb')).size / 1e6 };
}

export async function large() {
  const { loadMs, fileMb } = await inTemporaryFolder(measure);
  printHeading('Large values', "LMDB's file (MB)", 'Load (s)');
  printRow('1,000 strings of 100 KB', fileMb, loadMs / 1000);
  return [atMost("100 MB of large strings: LMDB's file in MB, after `gc`", fileMb, 250)];
}
