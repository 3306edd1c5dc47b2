import { expect, test } from 'vitest';
import { freshUrl } from '../support/clients.js';
import { commandAt } from '../support/processes.js';

test('the commands record, correct, ask, explain and go back', async () => {
  const varve = commandAt(await freshUrl('file'));
  const json = async (line) => JSON.parse((await varve('claims', ...line.split(' '), '--format', 'json')).stdout);
  const plain = (line) => varve('claims', ...line.split(' '));
  await varve('create', 'fleet');
  const { id } = await json('assert fleet ship:fram masts 3 --edn --source log --from 1893 --cause event:launch');
  await plain('checkpoint fleet early');
  const [fix, denial] = await Promise.all([
    json('correct fleet ship:fram masts 2 --source log --from 1900 --to 1901 --reason Storm'),
    json('assert fleet ship:fram masts 3 --edn --source gossip --certainty -0.5 --to 1895'),
  ]);
  const [then, now, conflicts, why, refusal] = await Promise.all([
    json('find fleet --valid-at 1900-06 --checkpoint early'),
    json('find fleet --valid-at 1900-06 --predicate m%'),
    json('conflicts fleet'),
    plain(`explain fleet ${id}`),
    plain('assert fleet ship:fram masts 4 --source log'),
    plain('branch fleet early second'),
  ]);
  expect([then[0].value, now, conflicts[0].claims[0]]).toEqual([3, [{ ...fix, value: '2' }], denial]);
  expect(why.stdout).toBe(
    `log says ship:fram masts 3 from 1893-01-01 until 1900-01-01 (claim ${id})\n  because event:launch\n`,
  );
  expect([refusal.status, refusal.stderr]).toEqual([
    1,
    expect.stringMatching(/^error: .*supersede.*claim-overlap]\n$/),
  ]);
  expect(await json(`retract second ${id} --reason Doubt --from 1950`)).toMatchObject([
    { id, to: '1950-01-01T00:00:00.000Z' },
  ]);
});
