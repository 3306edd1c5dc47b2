// Small transactions through the SDK, a query node and a transactor, signed, against bare puts on the same emulator.
import { randomUUID } from 'node:crypto';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { createClient } from 'varve/client';
import { CpuLedger } from '../cpu.js';
import { schemaOf } from '../engines/varve.js';
import { barePut, startRelays } from '../relays.js';
import { atLeast, atMost, printHeading, printRow } from '../report.js';
import { countStorageCalls, withStandIns } from '../stand-ins.js';
import { inTemporaryFolder, median, timed } from '../timing.js';

const IN_FLIGHT = 256;
const ROUNDS = 5;
const ONE_AT_A_TIME = 200;
const TOGETHER = 8000;

async function latencies(call) {
  const times = [];
  while (times.length < ONE_AT_A_TIME) times.push(await timed(call));
  return times;
}

async function perSecond(call, total, lanes) {
  let begun = 0;
  const lane = async () => {
    while (begun++ < total) await call();
  };
  return (1000 * total) / (await timed(() => Promise.all(Array.from({ length: lanes }, lane))));
}

async function measure({ startNode, emulatorsPid }, folder) {
  const transactor = await startNode('transactor', ['--cache-directory', `${folder}/transactor`]);
  const node = await startNode('query', ['--cache-directory', `${folder}/query`]);
  const cpu = new CpuLedger({
    App: process.pid,
    'Query node': node.child.pid,
    Transactor: transactor.child.pid,
    Emulators: emulatorsPid,
  });
  const client = await createClient(node.url);
  const tables = { order: { id: { type: 'uuid', isUnique: true }, item: { type: 'string' }, count: { type: 'long' } } };
  await client.createDatabase('orders', { initialTx: schemaOf(tables) });
  const near = await createClient(transactor.url);
  let count = 0;
  const writerOn = (conn) => () =>
    conn.transact([{ 'order/id': randomUUID(), 'order/item': `item-${count % 97}`, 'order/count': count++ }]);
  const [transact, transactDirectly] = [
    writerOn(await client.connect('orders')),
    writerOn(await near.connect('orders')),
  ];

  const dynamo = new DynamoDBClient();
  const put = () => barePut(dynamo);
  const relays = await startRelays();

  const rounds = [];
  while (rounds.length <= ROUNDS) {
    const bare = await cpu.charge('A bare put', ONE_AT_A_TIME, () => latencies(put));
    const calls = await countStorageCalls(transactor);
    const single = await cpu.charge('A transaction, alone', ONE_AT_A_TIME, () => latencies(transact));
    const puts = (await calls())['records.create'];
    const bareRate = (1000 * bare.length) / bare.reduce((x, y) => x + y);
    rounds.push({
      bareMs: median(bare),
      bareRate,
      ms: median(single),
      relayedMs: median(await latencies(relays.put)),
      directMs: median(await latencies(transactDirectly)),
      puts,
      rate: await cpu.charge(`One of ${IN_FLIGHT} in flight`, TOGETHER, () => perSecond(transact, TOGETHER, IN_FLIGHT)),
    });
  }
  dynamo.destroy();
  relays.stop();
  await Promise.all([client.close(), near.close()]);
  // The first round only warms up.
  return { cpu, of: (name) => median(rounds.slice(1).map((round) => round[name])) };
}

export async function commits() {
  const { cpu, of } = await inTemporaryFolder((folder) => withStandIns((standIns) => measure(standIns, folder)));
  printHeading('Small writes', 'Latency (ms)', 'Each second');
  printRow('Bare conditional puts, one at a time', of('bareMs'), of('bareRate'));
  printRow('The same behind two empty relays', of('relayedMs'), undefined);
  printRow('Transactions, one at a time, straight to the transactor', of('directMs'), undefined);
  printRow('Transactions, one at a time, through a query node', of('ms'), undefined);
  printRow(`Transactions, ${IN_FLIGHT} in flight`, undefined, of('rate'));
  cpu.print('Processor time of a write (ms)');
  return [
    atLeast(`${IN_FLIGHT} in flight: times the rate of bare puts`, of('rate') / of('bareRate'), 10),
    atMost("One at a time, straight to the transactor: times a bare put's latency", of('directMs') / of('bareMs'), 3),
    atMost("One at a time, through a query node: times a bare put's latency", of('ms') / of('bareMs'), 3),
    atMost('One at a time: puts for each', of('puts') / ONE_AT_A_TIME, 1),
  ];
}
