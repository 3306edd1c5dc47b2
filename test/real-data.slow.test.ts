import { readdirSync, readFileSync } from 'node:fs';
import { openStorage } from '@varve/storage/open';
import { expect } from 'vitest';
import { attribute, clientOn, connect, freshUrl, IDENTITY, MANY } from './support/clients.js';
import { intercepted } from './support/faults.js';
import { commandAt, runAcceptance, sharedPath, testWithSharedData as test } from './support/processes.js';

const THE_WHO = '[:artist/gid #uuid "9fdaa16b-a6c4-4831-b87c-bc9ca8ce7eaa"]';

/** Figures that Datomic's documentation gives for this sample. */
async function expectPublishedAnswers(varve) {
  const json = async (...args) => JSON.parse((await varve(...args, '--format', 'json')).stdout);
  expect(
    await json(
      'query',
      'mbrainz',
      '[:find [(count ?artist) (count-distinct ?name)] :where [?artist :artist/name ?name]]',
    ),
  ).toEqual([4601, 4588]);
  expect(
    await json(
      'query',
      'mbrainz',
      '[:find (count ?artist) . :where [?artist :artist/name] (not [?artist :artist/country :country/CA])]',
    ),
  ).toBe(4538);
  expect(await json('pull', 'mbrainz', '[:artist/name :artist/startYear]', THE_WHO)).toEqual({
    'artist/name': 'The Who',
    'artist/startYear': 1964,
  });
}

test.for(['file', 'aws'])(
  '%s: MusicBrainz loads, gives the published answers, and a cold lookup reads a handful of segments',
  async (scheme) => {
    const url = await freshUrl(scheme);
    const varve = commandAt(url);
    const files = readdirSync(sharedPath('data/mbrainz'))
      .filter((name) => name.endsWith('.edn'))
      .sort();
    await varve('create', 'mbrainz');
    expect(await varve('transact', 'mbrainz', ...files.map((name) => sharedPath('data/mbrainz', name)))).toMatchObject({
      status: 0,
      stderr: '',
    });
    await expectPublishedAnswers(varve);
    expect((await varve('index', 'mbrainz')).status).toBe(0);
    await expectPublishedAnswers(varve);

    const storage = await openStorage(url);
    const view = intercepted(storage);
    const cold = await clientOn(view).connect('mbrainz');
    expect(await cold.q(`[:find ?name . :where [?artist ${THE_WHO.slice(1, -1)}] [?artist :artist/name ?name]]`)).toBe(
      'The Who',
    );
    expect(view.count('blobs.get')).toBeLessThanOrEqual(10);
    expect(view.count('records.get')).toBeLessThanOrEqual(12);
    await storage.close();
  },
);

test.for(['mem', 'file', 'aws'])('%s: the acceptance cases pass', async (scheme) => {
  const { stdout, status } = await runAcceptance(await freshUrl(scheme));
  expect(stdout).toMatch(/^[1-9]\d* passed, 0 failed\n$/);
  expect(status).toBe(0);
});

test('all that can be reached from one airport is found, with the rule written either way round', async () => {
  const routes = readFileSync(sharedPath('data/openflights/routes.dat'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(','))
    .map((fields) => [fields[2], fields[4]]);
  const reached = new Set(routes.filter(([from]) => from === 'OSL').map(([, to]) => to));
  for (const airport of reached) for (const [from, to] of routes) if (from === airport) reached.add(to);

  const database = {
    initialTx: `[${attribute(':airport/code', 'string', IDENTITY)} ${attribute(':airport/to', 'ref', MANY)}]`,
  };
  // Far too little memory to hold every pair of airports, which is what an unseeded evaluation would need.
  const conn = await connect(
    [routes.map(([from, to]) => ({ 'airport/code': from, 'airport/to': { 'airport/code': to } }))],
    { database, maxQueryBytes: 16e6 },
  );
  for (const step of ['(reach ?a ?x) [?x :airport/to ?b]', '[?a :airport/to ?x] (reach ?x ?b)']) {
    const query =
      '[:find [?code ...] :in $ % :where [?from :airport/code "OSL"] (reach ?from ?to) [?to :airport/code ?code]]';
    expect(new Set(await conn.q(query, `[[(reach ?a ?b) [?a :airport/to ?b]] [(reach ?a ?b) ${step}]]`))).toEqual(
      reached,
    );
  }
});
