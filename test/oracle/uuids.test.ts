// Leaves of UUIDs alone are merged packed. Here they meet each other, other attributes and retractions.
import { uuid } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import { expect, test } from 'vitest';
import { seeded } from '../../scripts/bench/data/random.js';
import { attribute, clientOn } from '../support/clients.js';

const NAMES = [':t/before', ':t/id', ':t/other', ':t/after'];
const SCHEMA = `[${NAMES.map((name, i) => attribute(name, i === 1 || i === 2 ? 'uuid' : 'long')).join(' ')}]`;

const compare = (x, y) => (x < y ? -1 : x > y ? 1 : 0);
const ORDERS = {
  aevt: (x, y) => x.e - y.e || compare(x.v, y.v) || y.tx - x.tx,
  avet: (x, y) => compare(x.v, y.v) || x.e - y.e || y.tx - x.tx,
};

test.each([400, 3000])('every merge keeps them whole and in order, with segments of %i bytes', async (segmentBytes) => {
  const below = seeded(segmentBytes);
  // Few different words, so that any of the four may decide, some with the top bit set, and many UUIDs repeat.
  const word = () => ['00000000', '7fffffff', '80000000', 'ffffffff', '0123abcd'][below(5)];
  const newUuid = () =>
    uuid(`${word()}${word()}${word()}${word()}`.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
  const client = clientOn(memoryStorage(), { tuning: { segmentBytes } });
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  const plain = (datom) => ({ ...datom, v: String(datom.v) });
  const [ids, logged] = [[], []];
  for (const count of [900, 100, 100, 30, 30, 600, 20, 20, 900]) {
    const entities = new Set(
      Array.from({ length: count }, (_, i) => (below(3) ? undefined : ids[below(ids.length || 1)]) ?? `${i}`),
    );
    const { tempids, txData } = await conn.transact(
      [...entities].map((e) => ({ 'db/id': e, 't/before': 1, 't/id': newUuid(), 't/other': newUuid(), 't/after': 1 })),
    );
    ids.push(...Object.values(tempids));
    logged.push(...txData.map(plain));
    await conn.requestIndex();
  }

  const db = await conn.db();
  for (const name of [':t/id', ':t/other']) {
    const { 'db/id': a } = await db.pull('[:db/id]', name);
    const history = logged.filter((datom) => datom.a === a);
    const present = [...new Map(history.filter(({ added }) => added).map((datom) => [datom.e, datom])).values()];
    for (const [index, order] of Object.entries(ORDERS)) {
      for (const [view, expected] of [
        [db, present],
        [db.history(), history],
      ]) {
        const read = [];
        for await (const datom of view.datoms({ index, components: [name] })) read.push(plain(datom));
        expect(read).toEqual(expected.toSorted(order));
      }
    }
  }
  await client.close();
});
