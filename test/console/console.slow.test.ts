// The console in real Chromium, as `npm run console` starts it.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createClient } from '@varve/entry';
import { beforeAll, describe, expect, onTestFinished } from 'vitest';
import { root } from '../../scripts/paths.js';
import { eventually, test, textsOf } from '../support/browser.js';
import { form, startRest } from '../support/rest.js';

const METROPOLIS = '[:film/title "Metropolis"]';
const YEAR = '[:find ?year :where [?f :film/title "Metropolis"] [?f :film/year ?year]]';

let rest;
let client;
let storageUrl;
beforeAll(async () => {
  const cwd = mkdtempSync(join(tmpdir(), 'varve-test-'));
  rest = await startRest([], { command: [join(root, 'scripts/console.js')], cwd });
  storageUrl = `file:${cwd}/.varve`;
  client = await createClient(storageUrl);
  return async () => {
    await Promise.all([client.close(), rest.stop()]);
    rmSync(cwd, { recursive: true });
  };
});

let copies = 0;
/** The sample, for a test that writes. It does so from this process, and the page must notice. */
async function copyOfSample() {
  const db = `copy-${++copies}`;
  await client.branchDatabase('sample', db);
  return { db, conn: await client.connect(db) };
}

const show = (page, view, params = {}, { origin } = rest) =>
  page.goto(`${origin}/#/${view}?${form({ db: 'sample', ...params })}`);
const sees = (page, selector) => eventually(() => textsOf(page.locator(selector)));
const click = (page, name, role = 'button') => page.getByRole(role, { name }).first().click();
const ROWS = '.grid tbody tr';

async function write(page, label, text) {
  await page.getByRole('textbox', { name: label, exact: true }).fill(text);
  await page.keyboard.press('Control+Enter');
}

async function download(page, format) {
  const [file] = await Promise.all([page.waitForEvent('download'), click(page, `Download ${format}`)]);
  return readFileSync(await file.path(), 'utf8');
}

describe('queries', () => {
  test('it opens on the sample with an example run, and every example works', async ({ page }) => {
    await page.goto(rest.printed);
    await sees(page, ROWS).toContainEqual(expect.stringContaining('Fritz Lang 1890'));
    expect(await textsOf(page.locator('.cm-line .section'))).toEqual([':find', ':where', ':order-by', ':limit']);
    const examples = page.getByLabel('Examples');
    const count = await examples.locator('option').count();
    expect(count).toBeGreaterThan(6);
    for (let index = 2; index < count; index++) {
      const [reply] = await Promise.all([page.waitForResponse('**/calls/query'), examples.selectOption({ index })]);
      expect((await reply.json()).result.rows).not.toEqual([]);
    }
  });

  test('attributes are completed, and the query is in the URL, for a reload and for Back', async ({ page }) => {
    await show(page, 'query', { q: YEAR });
    await sees(page, ROWS).toEqual(['1 1927']);
    await page.getByRole('textbox', { name: 'Query' }).fill('');
    await page.keyboard.type('[:find (count ?f) :where [?f :film/dir');
    await sees(page, '.cm-tooltip-autocomplete li').toEqual([':film/directorref']);
    await page.locator('.cm-tooltip-autocomplete li').click();
    await page.keyboard.press('Control+Enter');
    await sees(page, ROWS).toEqual(['1 7']);
    await page.reload();
    await sees(page, '.cm-line').toEqual(['[:find (count ?f) :where [?f :film/director]]']);
    await sees(page, ROWS).toEqual(['1 7']);
    await page.goBack();
    await sees(page, ROWS).toEqual(['1 1927']);
  });

  test('an error is marked where it is', async ({ page }) => {
    await show(page, 'query', { q: YEAR });
    for (const [query, marked, message] of [
      ['[:find ?f\n :where [?f :film/titel]]', ':film/titel', 'Did you mean :film/title?'],
      ['[:find ?f\n :where [?f :film/year 01927]]', '01927', 'line 2'],
      ['[:find ?nope :where [?f :film/year]]', '?nope', 'binds ?nope'],
      ['[:find ?f :wher [?f :film/year]]', ':wher', 'Did you mean :where?'],
    ]) {
      await write(page, 'Query', query);
      await sees(page, '[role=alert]').toEqual([expect.stringContaining(message)]);
      await sees(page, '.cm-lintRange-error').toEqual([marked]);
    }
  });

  test('each input has a field, the plan is shown, and no rows is said', async ({ page }) => {
    await show(page, 'query', { q: '[:find ?title :in $ ?year :where [?f :film/year ?year] [?f :film/title ?title]]' });
    await sees(page, '[role=alert]').toEqual([expect.stringContaining('The input ?year')]);
    await write(page, 'Input ?year', '1800');
    await sees(page, '.empty h2').toEqual(['No rows']);
    await write(page, 'Input ?year', '1931');
    await sees(page, ROWS).toEqual(['1 M']);
    await click(page, 'Plan');
    await sees(page, '.plan tbody code').toEqual(['[?f :film/year ?year]', '[?f :film/title ?title]']);
  });

  test('of 100,000 rows only a screenful is drawn, and they scroll, sort and download', async ({ page }) => {
    await show(page, 'query', { q: '[:find ?n :where [(range 100000) [?n ...]] :order-by [?n]]' });
    await sees(page, 'footer [role=status]').toEqual([expect.stringContaining('100,000 rows')]);
    await page.getByLabel('Rows').focus();
    await page.keyboard.press('End');
    await sees(page, `${ROWS}:last-child`).toEqual(['100000 99999']);
    expect(await page.locator(ROWS).count()).toBeLessThan(100);
    await click(page, '?n');
    await click(page, '?n');
    await sees(page, `${ROWS}:first-child`).toEqual(['1 99999']);
    expect(JSON.parse(await download(page, 'JSON'))).toHaveLength(100_000);
  });

  test('a long query shows that it is loading, and can be cancelled', async ({ page }) => {
    await page.route('**/calls/query', () => undefined);
    await show(page, 'query', { q: YEAR });
    await sees(page, '.query-view .loading').toEqual(['Loading…']);
    await click(page, 'Cancel');
    await sees(page, '.empty h2').toEqual(['Cancelled']);
    await page.unroute('**/calls/query');
    await click(page, /^Run/);
    await sees(page, ROWS).toEqual(['1 1927']);
  });
});

test('stored markup is text in every view, and a stored formula is text in a CSV', async ({ page }) => {
  const { db, conn } = await copyOfSample();
  const markup = '<script>alert(1)</script><img src=x onerror=alert(2)>';
  await conn.transact([
    { 'film/title': markup, 'film/year': -1 },
    { 'film/title': '=1+1', 'film/year': -2 },
    { 'db/id': ':film/title', 'db/doc': markup },
    { 'db/id': 'datomic.tx', 'db/doc': markup },
  ]);
  const q = '[:find ?title ?year :where [?f :film/year ?year] [(< ?year 0)] [?f :film/title ?title] :order-by [?year]]';
  for (const [view, params, selector] of [
    ['entity', { e: `[:film/title "${markup}"]` }, 'h1 bdi'],
    ['schema', {}, '.schema td'],
    ['timeline', {}, '.about'],
    ['transact', { data: `[{:db/doc "${markup}"}]` }, '.datoms .value'],
    ['query', { q }, '.grid td'],
  ]) {
    await show(page, view, { db, ...params });
    await sees(page, selector).toContain(markup);
  }
  expect(await page.locator('main script, main img[src=x]').count()).toBe(0);
  expect(await download(page, 'CSV')).toBe(`\ufeff?title,?year\n'=1+1,-2\n${markup},-1\n`);
  expect(JSON.parse(await download(page, 'JSON'))).toEqual([
    ['=1+1', -2],
    [markup, -1],
  ]);
});

test('an entity links along refs both ways, and has each attribute’s history', async ({ page }) => {
  await show(page, 'query', { q: '[:find ?f :where [?f :film/title "Metropolis"]]' });
  await page.locator('.grid a').click();
  await sees(page, 'h1 bdi').toEqual(['Metropolis']);
  await click(page, 'History of :film/year');
  await page.locator('.history').waitFor();
  await page.reload();
  await sees(page, '.history li').toEqual(
    [/^t 3 .* \+ 1927$/, /^t 3 .* − 1972$/, /^t 2 .* \+ 1972$/].map((text) => expect.stringMatching(text)),
  );
  await click(page, 'Fritz Lang', 'link');
  await sees(page, '.references li bdi').toEqual(['Metropolis', 'Dr. Mabuse the Gambler', 'M']);
  await click(page, 'Dr. Mabuse', 'link');
  await sees(page, 'h1 bdi').toEqual(['Dr. Mabuse the Gambler']);
  await page.getByRole('textbox', { name: 'Entity' }).fill('[:film/title "Faust"]');
  await page.keyboard.press('Enter');
  await sees(page, '[role=alert] p').toEqual(['No entity is named [:film/title "Faust"] at this time.']);
});

test('an entity shows what was retracted, and many values a page at a time', async ({ page }) => {
  const { db, conn } = await copyOfSample();
  const genres = Array.from({ length: 150 }, (_, i) => `genre-${i}`);
  await conn.transact([
    { 'film/title': 'M', 'film/genres': genres },
    [':db/retract', [':film/title', 'M'], ':film/year'],
  ]);
  await show(page, 'entity', { db, e: '[:film/title "M"]' });
  await sees(page, '.attributes tr').toContain(':film/year Retracted 2 changes');
  for (const left of [142, 42]) await click(page, `Show more (${left} left)`);
  await eventually(async () => new Set(await textsOf(page.locator('.attributes .value.keyword'))).size).toBe(152);
});

test('the schema is a table with counts, and a picture', async ({ page }) => {
  const { db, conn } = await copyOfSample();
  const ref = (ident) => ({
    'db/ident': ident,
    'db/valueType': ':db.type/ref',
    'db/cardinality': ':db.cardinality/one',
  });
  await conn.transact([ref(':film/format'), ref(':film/sequel'), { 'db/ident': ':format/silent' }]);
  await conn.transact([
    { 'film/title': 'Metropolis', 'film/format': ':format/silent', 'film/sequel': [':film/title', 'M'] },
  ]);
  await show(page, 'schema', { db });
  await page.getByLabel('Filter').pressSequentially('premiere');
  await sees(page, '.schema tbody tr').toEqual([':film/year long 7 Year of the premiere']);
  await click(page, 'Picture');
  const contents = (selector) => eventually(async () => (await page.locator(selector).allTextContents()).sort());
  await contents('.arrow title').toEqual(['film refers to format', 'film refers to person']);
  await contents('.box text').toContain('↻ sequel');
  await page.locator('a.box', { hasText: 'person' }).click();
  await sees(page, '.schema tbody th').toEqual([':person/born', ':person/name']);
});

test('the timeline is live, and sets the time of every view', async ({ page }) => {
  const { db, conn } = await copyOfSample();
  await show(page, 'query', { db, q: YEAR });
  await sees(page, ROWS).toEqual(['1 1927']);
  await click(page, 'Timeline', 'link');
  await sees(page, '.transactions strong').toEqual(['t 3', 't 2', 't 1']);
  await conn.transact([{ 'film/title': 'Faust', 'film/year': 1926 }]);
  await sees(page, '.transactions strong').toEqual(['t 4', 't 3', 't 2', 't 1']);
  await sees(page, '.datoms .value').toContain('Faust');

  await click(page, /^t 2/, 'link');
  await click(page, 'View as of t 2');
  await click(page, 'Query', 'link');
  await sees(page, ROWS).toEqual(['1 1972']);
  await click(page, 'Schema', 'link');
  await sees(page, '.schema tr').toContain(':film/year long 7 Year of the premiere');
  await click(page, 'Entity', 'link');
  await page.getByRole('textbox', { name: 'Entity' }).fill(METROPOLIS);
  await page.keyboard.press('Enter');
  await sees(page, '.attributes .number').toEqual(['1972']);
  await click(page, 'Back to now');
  await sees(page, '.attributes .number').toEqual(['1927']);
  await click(page, 'Query', 'link');
  await sees(page, ROWS).toEqual(['1 1927']);
  await conn.transact([{ 'film/title': 'Metropolis', 'film/year': 2026 }]);
  await click(page, 'The database has changed');
  await sees(page, ROWS).toEqual(['1 2026']);
});

test('a long timeline goes back a page at a time, or straight to a date', async ({ page }) => {
  await client.createDatabase('days');
  const conn = await client.connect('days');
  const onDay = (day) => [{ 'db/id': 'datomic.tx', 'db/txInstant': new Date(Date.UTC(2020, 0, day)) }];
  await Promise.all(Array.from({ length: 100 }, (_, i) => conn.transact(onDay(i + 1))));
  await show(page, 'timeline', { db: 'days' });
  await click(page, 'Show earlier');
  await sees(page, '.transactions strong').toEqual(Array.from({ length: 80 }, (_, i) => `t ${100 - i}`));
  await page.getByLabel('As of a date and time').fill('2020-01-07T12:00');
  await page.keyboard.press('Enter');
  await sees(page, '.when').toEqual(['As of t 7Jan 7, 2020, 12:00:00 AM']);
  await sees(page, '.transactions [aria-current=true] strong').toEqual(['t 7']);
  await click(page, 'Show the latest');
  await sees(page, '.transactions li:first-child strong').toEqual(['t 100']);
});

test('a transaction is previewed before it is committed, and once though its reply is lost', async ({ page }) => {
  const { db, conn } = await copyOfSample();
  const commit = page.getByRole('button', { name: 'Commit' });
  await show(page, 'transact', { db });
  await write(page, 'Transaction', '[{:film/title "M" :film/year "late"}]');
  await sees(page, '.cm-lintRange-error').toEqual(['"late"']);
  expect(await commit.isDisabled()).toBe(true);
  await write(page, 'Transaction', '[{:film/title "M" :film/year 1932}]');
  await sees(page, '.datoms tr.retracted .value').toEqual(['1931']);
  expect((await conn.db()).t).toBe(3);
  await page.keyboard.type(' ');
  await eventually(() => commit.isDisabled()).toBe(true);
  await click(page, 'Preview');

  await page.route('**/calls/commit', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await commit.click();
  await click(page, 'Try again');
  await sees(page, '.committed h2').toEqual(['Committed as t 4']);
  expect([(await conn.db()).t, await conn.q('[:find ?y . :where [?f :film/title "M"] [?f :film/year ?y]]')]).toEqual([
    4, 1932,
  ]);
  await page.reload();
  await sees(page, '.empty h2').toEqual(['Change something']);
});

test('on a busy database and a slow line, a view loads, follows, and keeps what was opened', async ({ page }) => {
  const { db, conn } = await copyOfSample();
  await conn.transact([{ 'film/title': 'M', 'film/genres': Array.from({ length: 30 }, (_, i) => `genre-${i}`) }]);
  let year = 2000;
  const writer = setInterval(() => conn.transact([{ 'film/title': 'M', 'film/year': year++ }]), 60);
  onTestFinished(() => clearInterval(writer));
  await page.route('**/calls/entity', (route) => setTimeout(() => route.continue().catch(() => undefined), 700));
  await show(page, 'entity', { db, e: '[:film/title "M"]' });
  await click(page, 'Show more (22 left)');
  const later = year + 10;
  await eventually(async () => Number(await textsOf(page.locator('.attributes .number')))).toBeGreaterThan(later);
  await sees(page, '.attributes .value.keyword').toHaveLength(32);
});

test('a database that is made anew shows nothing of the old one', async ({ page }) => {
  const create = async (...docs) => {
    await client.createDatabase('anew');
    for (const doc of docs) await (await client.connect('anew')).transact([{ 'db/id': 'datomic.tx', 'db/doc': doc }]);
  };
  await create('old 1', 'old 2');
  await show(page, 'timeline', { db: 'anew' });
  await sees(page, '.about').toEqual(['old 2', 'old 1']);
  await client.deleteDatabase('anew');
  await create('new 1', 'new 2', 'new 3');
  await sees(page, '.about').toEqual(['new 3', 'new 2', 'new 1']);
});

test('typing outlasts a reload, and an old address cannot commit twice', async ({ page }) => {
  const { db, conn } = await copyOfSample();
  await show(page, 'transact', { db });
  await page.getByRole('textbox', { name: 'Transaction' }).fill('[{:db/doc "once"}]');
  await page.reload();
  await sees(page, '.cm-line').toEqual(['[{:db/doc "once"}]']);
  await click(page, 'Preview');
  await sees(page, '.datoms .value').toContain('once');
  const address = page.url();
  for (let time = 0; time < 2; time++) {
    await page.goto('about:blank');
    await page.goto(address);
    await click(page, 'Commit');
    await sees(page, '.committed h2').toEqual(['Committed as t 4']);
  }
  expect((await conn.db()).t).toBe(4);
});

test('it works by keyboard alone, in light and dark', async ({ page }) => {
  await show(page, 'query', { q: YEAR });
  await sees(page, ROWS).toEqual(['1 1927']);
  await page.keyboard.press('[');
  await sees(page, ROWS).toEqual(['1 1972']);
  await page.keyboard.press(']');
  await sees(page, ROWS).toEqual(['1 1927']);
  await page.keyboard.press('2');
  await sees(page, '.empty h2').toEqual(['Open an entity']);
  await page.keyboard.press('Tab');
  await page.keyboard.type(METROPOLIS);
  await page.keyboard.press('Enter');
  await sees(page, 'h1 bdi').toEqual(['Metropolis']);
  for (const key of ['Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
  await sees(page, 'h1 bdi').toEqual(['Brigitte Helm']);

  const isDark = () =>
    page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.documentElement).backgroundColor)) < 128);
  expect(await isDark()).toBe(false);
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await isDark()).toBe(true);
  await page.getByLabel('Theme').selectOption('Light');
  await eventually(isDark).toBe(false);
  await page.reload();
  await eventually(isDark).toBe(false);
});

test('a new database is empty in every view, and an unknown one is named', async ({ page }) => {
  await page.goto(`${rest.origin}/#/`);
  await page.getByLabel('Name').fill('fresh');
  await page.keyboard.press('Enter');
  await eventually(() => page.title()).toBe('fresh · query · Varve');
  await click(page, 'Schema', 'link');
  await sees(page, '.empty h2').toEqual(['No attributes']);
  await click(page, 'Timeline', 'link');
  await sees(page, '.empty h2').toEqual(['No transactions yet']);
  await show(page, 'query', { db: 'sampel' });
  await sees(page, '[role=alert]').toEqual([expect.stringContaining('Did you mean sample?')]);
});

test('a read-only server only previews, and the page says when it has gone', async ({ page }) => {
  const reader = await startRest(['--url', storageUrl, '--read-only']);
  onTestFinished(reader.stop);
  await show(page, 'transact', { data: '[{:film/title "Faust"}]' }, reader);
  await sees(page, '.datoms .value').toContain('Faust');
  expect(await page.getByRole('button', { name: 'Commit' }).isDisabled()).toBe(true);
  await reader.stop();
  await sees(page, '.live').toEqual(['Not connected']);
  await sees(page, '[role=alert] p').toEqual(['The server does not answer. Is varve rest still running?']);
});
