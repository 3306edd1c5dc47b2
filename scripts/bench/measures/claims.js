// One subject's claims, among ten thousand and among a million.
import assert from 'node:assert/strict';
import { createClient } from 'varve';
import { claimRules, openClaims } from 'varve/claims';
import { atMost, printHeading, printRow } from '../report.js';
import { compareTimes, inTemporaryFolder, timed } from '../timing.js';

const SIZES = [10_000, 1_000_000];
const [EACH, TOGETHER] = [10, 2000];
/** How many subjects are asked about in turn, spread over all of each database, and the target for each number. */
const SUBJECTS_ASKED = [
  [100, 1.5],
  [1000, 2],
];
const CALLS_CHECKED = 1000;
const BY_RULES = '[:find ?value :in $ % ?subject ?at :where (claim ?c ?subject "p0" ?value) (valid-at ?c ?at)]';

function claimAt(i) {
  const [subject, n] = [Math.floor(i / EACH), i % EACH];
  const interval = n < EACH / 2 ? { to: '2000' } : { from: '2000' };
  return {
    subject: `thing:${subject}`,
    predicate: `p${n % (EACH / 2)}`,
    value: i,
    source: `source ${subject % 7}`,
    ...interval,
  };
}

async function load(client, size) {
  await client.createDatabase(`c${size}`);
  const claims = await openClaims(client, `c${size}`);
  const loadMs = await timed(async () => {
    for (let i = 0; i < size; i += TOGETHER)
      await claims.assert(Array.from({ length: TOGETHER }, (_, n) => claimAt(i + n)));
    await claims.connection.requestIndex();
  });
  const subjectFor = (i, asked) => `thing:${((i * 7919) % asked) * (size / EACH / asked)}`;
  return { claims, loadMs, subjectFor };
}

const QUESTIONS = {
  'All of its ten claims': [EACH, (claims, subject) => claims.find({ subject })],
  'One predicate, valid at a time': [
    1,
    (claims, subject) => claims.find({ subject, predicate: 'p0', validAt: '2020', minCertainty: 0 }),
  ],
  'The same through the rules': [
    1,
    ({ connection }, subject) => connection.q(BY_RULES, claimRules, subject, new Date('2020')),
  ],
};

async function worstRatio(loaded, asked) {
  const ratios = [];
  for (const [title, [rows, ask]] of Object.entries(QUESTIONS)) {
    const calls = loaded.map((each) => (i) => ask(each.claims, each.subjectFor(i, asked)));
    for (const call of calls) for (let i = 0; i < CALLS_CHECKED; i++) assert.equal((await call(i)).length, rows);
    const [few, many] = await compareTimes(calls);
    printRow(title, `${asked}`, 1000 * few, 1000 * many, many / few);
    ratios.push(many / few);
  }
  return Math.max(...ratios);
}

export const claims = () =>
  inTemporaryFolder(async (folder) => {
    const client = await createClient(`file:${folder}`);
    const loaded = [];
    for (const size of SIZES) loaded.push(await load(client, size));
    printHeading('About one subject', 'Subjects in turn', 'Among 10,000 (µs)', 'Among 1,000,000 (µs)', 'Ratio');
    const targets = [];
    for (const [asked, most] of SUBJECTS_ASKED)
      targets.push(
        atMost(`From 10,000 to a million claims: one of ${asked} subjects`, await worstRatio(loaded, asked), most),
      );
    printRow(
      'Loading, for each claim',
      undefined,
      ...loaded.map(({ loadMs }, i) => (1000 * loadMs) / SIZES[i]),
      undefined,
    );
    await client.close();
    return targets;
  });
