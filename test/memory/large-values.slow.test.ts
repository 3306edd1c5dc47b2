// A database whose values together are far larger than the heap of the process that reads it.
import { createClient } from '@varve/entry';
import { expect, test } from 'vitest';
import { attribute, freshUrl } from '../support/clients.js';
import { startNode } from '../support/processes.js';

const COUNT = 300;

const READER = `
  import { createClient } from 'varve';
  const client = await createClient(process.argv[1]);
  const conn = await client.connect('test');
  const db = await conn.db();
  const count = async (items) => {
    let count = 0;
    for await (const _ of items) count++;
    return count;
  };
  const ids = await db.q('[:find [?e ...] :where [?e :doc/text]]');
  const reads = {
    entities: async () => ids.length,
    titles: async () => (await db.pullMany('[:doc/title]', ids)).length,
    search: () => db.q('[:find ?title . :where [(fulltext $ :doc/text "+common +rare") [[?e]]] [?e :doc/title ?title]]'),
    datoms: () => count(db.datoms({ index: 'aevt', components: [':doc/text'] })),
    backward: () => count(db.indexPull({ index: 'avet', selector: '[:db/id]', start: [':doc/text'], reverse: true })),
    oneValueInManyRows: () =>
      db.q('[:find (count ?n) . :with ?text :in $ [[?e ?n]] :where [?e :doc/text ?text]]', ids.slice(0, 100).map((_, n) => [ids[0], n])),
    moreThanAQueryMayMake: () =>
      db.q('[:find (count ?e) . :in $ [?e ...] :where [?e :doc/text ?text] [(clojure.string/includes? ?text "rare")]]', ids.slice(0, 130)),
    scan: () => db.q('[:find (count ?text) . :where [_ :doc/text ?text]]'),
    lookUp: () => db.q('[:find (count ?text) . :in $ [?e ...] :where [?e :doc/text ?text]]', ids),
    pull: () => db.pullMany('[*]', ids),
    searchAll: () => db.q('[:find (count ?e) . :where [(fulltext $ :doc/text "common") [[?e]]]]'),
    retract: () => conn.transact(ids.map((id) => [':db/retractEntity', id])),
  };
  const outcomes = {};
  for (const [name, read] of Object.entries(reads)) outcomes[name] = await read().catch(({ data }) => data.limit);
  console.log(JSON.stringify(outcomes));
  await client.close();
`;

test('a call that passes over large values works, and one that would keep them all is refused', async () => {
  const url = await freshUrl('file');
  const client = await createClient(url);
  const initialTx = `[${attribute(':doc/title', 'string')} ${attribute(':doc/text', 'string', ':db/fulltext true')}]`;
  await client.createDatabase('test', { initialTx });
  const conn = await client.connect('test');
  for (let i = 0; i < COUNT; i++) {
    const text = `${i} common ${i === 7 ? 'rare' : ''}`.padEnd(900_000);
    await conn.transact([{ 'doc/title': `The title of document ${i}`, 'doc/text': text }]);
  }
  await conn.requestIndex();
  await client.close();

  const { status, stdout } = await startNode(['--max-old-space-size=256', '--input-type=module', '-e', READER, url])
    .finished;
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toEqual({
    entities: COUNT,
    titles: COUNT,
    search: 'The title of document 7',
    datoms: COUNT,
    backward: COUNT,
    oneValueInManyRows: 100,
    moreThanAQueryMayMake: 1,
    ...Object.fromEntries(['scan', 'lookUp', 'pull', 'searchAll', 'retract'].map((name) => [name, 'maxQueryBytes'])),
  });
}, 400_000);
