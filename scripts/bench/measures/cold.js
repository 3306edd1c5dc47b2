// A running query node is asked about databases that it has never seen, with a delay on each of its calls to storage.
import assert from 'node:assert/strict';
import { DynamoDBClient, GetItemCommand } from '@aws-sdk/client-dynamodb';
import { createClient } from 'varve';
import { CpuLedger } from '../cpu.js';
import { people } from '../data/people.js';
import { queryOf, schemaOf, transactRows } from '../engines/varve.js';
import { atLeast, atMost, printHeading, printRow } from '../report.js';
import { ADDED_MS, countStorageCalls, STORAGE_URL, withStandIns } from '../stand-ins.js';
import { inTemporaryFolder, median, timed } from '../timing.js';

/** The first two only warm up the node's code and connections. */
const NAMES = [...'abcdefg'];
const TITLES = { lookup: 'Connect, and look up by key', scan: 'Then scan an attribute' };
const SCAN = '[:find (count ?e) . :with ?other :where [?e :person/follows ?other]]';

async function loadCopies(dataset) {
  const client = await createClient(STORAGE_URL);
  for (const [i, name] of NAMES.entries()) {
    await client.createDatabase(name, { initialTx: schemaOf(dataset.tables) });
    const conn = await client.connect(name);
    // This shifts every id. The node's disk cache would otherwise have one copy's segments from another.
    await conn.transact(Array.from({ length: i + 1 }, () => ({ 'db/doc': name })));
    await transactRows(conn, dataset);
    await conn.requestIndex();
  }
  await client.close();
}

async function roundTripMs({ AWS_ENDPOINT_URL_DYNAMODB: endpoint }) {
  const dynamo = new DynamoDBClient({ endpoint });
  const get = () => dynamo.send(new GetItemCommand({ TableName: 'bench', Key: { pk: { S: '-' }, sk: { S: '-' } } }));
  const times = [];
  while (times.length < 30) times.push(await timed(get));
  dynamo.destroy();
  return median(times);
}

async function measure({ slow, startNode, emulatorsPid }, folder) {
  const dataset = people();
  const [{ rows }] = dataset.steps;
  await startNode('transactor', ['--cache-directory', `${folder}/transactor`]);
  await loadCopies(dataset);
  const tripMs = await roundTripMs(slow);
  const node = await startNode('query', ['--cache-directory', `${folder}/query`], slow);
  const client = await createClient(node.url);
  const cpu = new CpuLedger({ App: process.pid, 'Query node': node.child.pid, Emulators: emulatorsPid });
  const metered = async (title, task) => {
    const calls = await countStorageCalls(node);
    const trips = (await cpu.charge(title, 1, () => timed(task))) / tripMs;
    const { 'records.get': records = 0, 'blobs.get': blobs = 0 } = await calls();
    return { trips, records, blobs };
  };
  const follows = rows.flatMap((row) => row.follows ?? []).length;
  const runs = [];
  for (const [i, name] of NAMES.entries()) {
    const { key, first, last, age } = rows[7000 * i + 777];
    let conn;
    const lookup = await metered(TITLES.lookup, async () => {
      conn = await client.connect(name);
      assert.deepEqual(await conn.q(queryOf(dataset.questions[0]), key), [[first, last, age]]);
    });
    const scan = await metered(TITLES.scan, async () => assert.equal(await conn.q(SCAN), follows));
    runs.push({ lookup, scan });
  }
  await client.close();
  return { cpu, of: (what, name) => median(runs.slice(2).map((run) => run[what][name])) };
}

export async function cold() {
  const { cpu, of } = await inTemporaryFolder((folder) => withStandIns((standIns) => measure(standIns, folder)));
  printHeading(`Cold, with ${ADDED_MS} ms added to each call`, 'Time, in round trips', 'Records read', 'Blobs read');
  for (const [what, title] of Object.entries(TITLES))
    printRow(title, ...['trips', 'records', 'blobs'].map((name) => of(what, name)));
  cpu.print('Processor time of a cold read (ms)');
  return [
    atMost('Cold: the first lookup, in round trips', of('lookup', 'trips'), 8),
    atLeast("Cold: a scan's segments in one round trip's time", of('scan', 'blobs') / of('scan', 'trips'), 2),
  ];
}
