// MusicBrainz, through the commands and real storage.
import { createHash, randomUUID } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { collectGarbage, verifyDatabase } from '@varve/backup';
import { createClient } from '@varve/entry';
import { printEdn } from '@varve/model';
import { openArchive, openStorage } from '@varve/storage/open';
import { expect, onTestFinished } from 'vitest';
import { collect, freshUrl } from '../support/clients.js';
import { commandAt, sharedPath, testWithSharedData as test } from '../support/processes.js';

async function connectTo(url, name) {
  const client = await createClient(url);
  onTestFinished(() => client.close());
  return client.connect(name);
}

async function digestOf(conn, t) {
  const hash = createHash('sha256');
  const add = ({ e, a, v, tx, added }) => hash.update(`${e} ${a} ${printEdn(v)} ${tx} ${added}\n`);
  let datoms = 0;
  for await (const { data } of conn.txRange({ start: 0, end: t + 1, exact: true })) data.forEach(add);
  for await (const datom of (await conn.db()).asOf(t).history().datoms({ index: 'eavt', exact: true }))
    datoms += Number(!!add(datom));
  return { datoms, digest: hash.digest('hex') };
}

const sum = (sizes) => sizes.reduce((x, y) => x + y, 0);

async function bytesIn(url) {
  const storage = await openStorage(url);
  onTestFinished(() => storage.close());
  const { records, blobs } = storage;
  const sizes = (await collect(blobs.list('db/'))).map(({ size }) => size);
  for await (const { name: id } of records.list('databases')) {
    const entryAt = (position) =>
      records.get({ partition: `log/${id}/${String(position).padStart(12, '0')}`, name: 'entry' });
    for (let position = 0, entry = await entryAt(0); entry; entry = await entryAt(++position)) sizes.push(entry.length);
  }
  return sum(sizes);
}

test('MusicBrainz goes from AWS to S3 while it is written, on to a directory and back, and its garbage is freed', async () => {
  const [aws, laptop, location] = [await freshUrl('aws'), await freshUrl('file'), `s3://varve-test/${randomUUID()}`];
  const succeeds = async (url, ...args) => {
    const { status, stdout, stderr } = await commandAt(url)(...args);
    expect(status, stderr).toBe(0);
    return stdout;
  };
  const files = readdirSync(sharedPath('data/mbrainz'))
    .filter((name) => name.endsWith('.edn'))
    .sort();
  await succeeds(aws, 'create', 'mbrainz');
  await succeeds(aws, 'transact', 'mbrainz', ...files.map((name) => sharedPath('data/mbrainz', name)));
  const conn = await connectTo(aws, 'mbrainz');
  const artists = await conn.q('[:find [?e ...] :where [?e :artist/name]]');
  let [renamed, isBackingUp] = [0, true];
  const rename = (each) => each.transact([[':db/add', artists[renamed++], ':artist/name', `Artist ${renamed}`]]);
  const acknowledged = (await rename(conn)).dbAfter.t;
  const meanwhile = async (task) => {
    while (isBackingUp) await task();
  };
  await Promise.all([
    succeeds(aws, 'backup-db', 'mbrainz', location, '--encryption', 'sse').finally(() => {
      isBackingUp = false;
    }),
    meanwhile(() => rename(conn)),
    meanwhile(() => conn.requestIndex().then(() => collectGarbage(aws, { olderThan: 0 }))),
  ]);
  const [{ t }] = JSON.parse(await succeeds(aws, 'list-backups', location, '--format', 'json'));
  expect([t >= acknowledged, t < (await conn.db()).t]).toEqual([true, true]);

  await succeeds(laptop, 'restore-db', location, 'copy');
  const [copy, expected] = [await connectTo(laptop, 'copy'), await digestOf(conn, t)];
  expect(expected.datoms).toBeGreaterThan(231_000);
  expect([(await copy.db()).t, await digestOf(copy, t), (await rename(copy)).dbAfter.t]).toEqual([t, expected, t + 1]);

  const { blobs, close } = await openArchive(location, {});
  onTestFinished(close);
  await succeeds(aws, 'backup-db', 'mbrainz', location);
  const before = await collect(blobs.list(''));
  for (let i = 0; i < 10; i++) await rename(conn);
  await succeeds(aws, 'backup-db', 'mbrainz', location);
  const added = (await collect(blobs.list(''))).filter(({ name }) => !before.some((old) => old.name === name));
  const [first, repeat] = [before, added].map((objects) => sum(objects.map(({ size }) => size)));
  expect(repeat / first).toBeLessThan(0.05);

  for (let round = 0; round < 12; round++) {
    await copy.transact(
      artists.filter((_, i) => i % 12 === round).map((e) => [':db/add', e, ':artist/name', randomUUID()]),
    );
    await copy.requestIndex();
  }
  const [directory, fresh] = [await freshUrl('file'), await freshUrl('aws')];
  const churned = await bytesIn(laptop);
  await succeeds(laptop, 'gc', '--older-than', '0');
  await succeeds(laptop, 'backup-db', 'copy', directory);
  await succeeds(fresh, 'restore-db', directory, 'back');
  await succeeds(fresh, 'gc', '--older-than', '0');
  const [collected, restored] = [await bytesIn(laptop), await bytesIn(fresh)];
  expect([churned / restored > 1.5, collected / restored < 1.5]).toEqual([true, true]);
  expect([(await verifyDatabase(laptop, 'copy')).problems, await digestOf(await connectTo(fresh, 'back'), t)]).toEqual([
    [],
    expected,
  ]);
  console.log('Bytes:', { first, repeat, churned, collected, restored });
}, 400_000);
