// The functions that are given to `evaluate` run in the page, among the globals of `blankPage`. It renders in StrictMode.
import { setTimeout } from 'node:timers/promises';
import { memoryStorage } from '@varve/storage';
import { expect } from 'vitest';
import { eventually, test } from '../support/browser.js';
import { clientOn, SCHEMA } from '../support/clients.js';
import { appFor, blankPage } from './support.js';

const PEOPLE =
  '[{:db/id "a" :u/name "Ann" :u/age 30 :u/roles [:x]} {:db/id "b" :u/name "Bo" :u/age 40 :u/knows ["a"]}]';

/** A page with a client of a server. Each write waits at `gates` until the test says whether it is allowed. */
async function opened(page) {
  const own = clientOn(memoryStorage());
  await own.createDatabase('test', { initialTx: SCHEMA });
  const conn = await own.connect('test');
  const { tempids: ids } = await conn.transact(PEOPLE);
  const gates = [];
  const server = { own, gates, mayRead: () => true };
  const authorize = (_, __, permission) =>
    permission === 'write' ? new Promise((resolve) => gates.push(resolve)) : server.mayRead();
  await page.goto(await blankPage(appFor(own, { authorize })));
  await page.evaluate(async (given) => {
    const client = await createClient('/api/varve');
    const AGE = '[:find ?age . :in $ ?name :where [?e :u/name ?name] [?e :u/age ?age]]';
    const mount = (...children) => render(h(VarveProvider, { client, database: 'test' }, ...children));
    Object.assign(window, { ids: given, client, AGE, mount, renders: {} });
    window.Age = ({ name }) => {
      const { status, data, error } = useQuery(AGE, name);
      renders[name] = [...(renders[name] ?? []), `${status} ${data ?? error?.code}`];
      return `${name} ${data ?? status}; `;
    };
  }, ids);
  const open = async (isAllowed) => {
    await eventually(() => gates.length).toBeGreaterThan(0);
    gates.shift()(isAllowed);
  };
  return { conn, server, open, shows: (text) => eventually(() => page.textContent('main')).toBe(text) };
}

const setAge = (conn, name, age) => conn.transact([{ 'u/name': name, 'u/age': age }]);

test('a component goes from loading to each result, and renders for no other change', async ({ page }) => {
  const { conn, shows } = await opened(page);
  await page.evaluate(() => mount(h(Age, { name: 'Ann' }), h(Age, { name: 'Bo' })));
  await shows('Ann 30; Bo 40; ');
  await conn.transact([{ 'u/name': 'Bo', 'u/height': 1.5 }]);
  await setAge(conn, 'Ann', 31);
  await shows('Ann 31; Bo 40; ');
  const twice = (...states) => states.flatMap((state) => [state, state]);
  expect(await page.evaluate(() => renders)).toEqual({
    Ann: twice('loading undefined', 'ready 30', 'ready 31'),
    Bo: twice('loading undefined', 'ready 40'),
  });
});

test('those that ask the same share one watch, and the subscription ends after the last has gone', async ({ page }) => {
  const { shows } = await opened(page);
  const [calls, waiting] = [[], new Set()];
  page.on('request', (request) => {
    const ops = JSON.parse(request.postData() ?? '{}').calls?.map(({ op }) => op) ?? [];
    calls.push(...ops);
    if (ops.includes('follow')) waiting.add(request);
  });
  page.on('requestfailed', (request) => waiting.delete(request));
  await page.evaluate(() => mount(h(Age, { name: 'Ann' }), h(Age, { name: 'Ann' })));
  await shows('Ann 30; Ann 30; ');
  await eventually(() => calls.toSorted()).toEqual(['connect', 'follow', 'latest', 'trace']);
  await page.evaluate(() => mount());
  await eventually(() => waiting.size).toBe(0);
});

test('errors are states, or go with loading through Suspense and a boundary', async ({ page }) => {
  const { conn, shows } = await opened(page);
  await page.evaluate(() => {
    class Boundary extends React.Component {
      state = {};
      static getDerivedStateFromError = (error) => ({ error });
      render = () => this.state.error?.code ?? this.props.children;
    }
    const States = () => {
      const asked = [useQuery('[:find ?e :where [?e :u/nmae]]'), useQuery(AGE, () => 1), useEntity('[*]', null)];
      return `${asked.map(({ status, error }) => error?.code ?? status)} ${useClient() === client}; `;
    };
    const Waiting = () => `${useSuspenseEntity(['u/age'], ids.a)['u/age']} ${useSuspenseQuery(AGE, 'Bo')}; `;
    const Fallback = () => void Object.assign(window, { didWait: true });
    const Failing = () => useSuspenseQuery('[:find');
    const suspended = (Inner) => h(Boundary, null, h(React.Suspense, { fallback: h(Fallback) }, h(Inner)));
    mount(h(States), suspended(Waiting), suspended(Failing));
  });
  await shows('db.error/not-an-entity,varve/invalid-argument,ready true; 30 40; varve/invalid-edn');
  await setAge(conn, 'Ann', 31);
  await eventually(() => page.textContent('main')).toContain('31 40');
  expect(await page.evaluate(() => didWait)).toBe(true);
});

test('Suspense keeps what has loaded for as long as the next query takes', async ({ page }) => {
  const { server, shows } = await opened(page);
  const asked = [];
  page.on('request', (request) => asked.push(...(request.postData()?.match(/"(Ann|Bo)"/g) ?? [])));
  server.mayRead = () => !asked.includes('"Bo"') || setTimeout(2500, true);
  await page.evaluate(() => {
    const Both = () => `${useSuspenseQuery(AGE, 'Ann')} ${useSuspenseQuery(AGE, 'Bo')}`;
    mount(h(React.Suspense, null, h(Both)));
  });
  await shows('30 40');
  expect(asked).toEqual(['"Ann"', '"Bo"']);
});

test('a hook recovers from a refusal, and follows a database that is deleted and made again', async ({ page }) => {
  const { conn, server, shows } = await opened(page);
  await page.evaluate(() => mount(h(Age, { name: 'Ann' })));
  await shows('Ann 30; ');
  server.mayRead = () => false;
  await setAge(conn, 'Ann', 31);
  await shows('Ann error; ');
  server.mayRead = () => true;
  await shows('Ann 31; ');
  await server.own.deleteDatabase('test');
  await server.own.createDatabase('test', { schema: 'open', initialTx: [{ 'u/name': 'Ann', 'u/age': 1 }] });
  await shows('Ann 1; ');
});

test('asOf holds for a subtree, which keeps its last result while the next loads', async ({ page }) => {
  const { conn, shows } = await opened(page);
  for (const age of [31, 32]) await setAge(conn, 'Ann', age);
  const at = (asOf) =>
    page.evaluate((asOf) => {
      renders.Ann = [];
      mount(
        h(VarveProvider, { asOf }, h(Age, { name: 'Ann' }), h(VarveProvider, { asOf: null }, h(Age, { name: 'Bo' }))),
      );
    }, asOf);
  await at(2);
  await shows('Ann 30; Bo 40; ');
  await setAge(conn, 'Bo', 41);
  await at(3);
  await shows('Ann 31; Bo 41; ');
  expect(await page.evaluate(() => [...new Set(renders.Ann)])).toEqual(['loading 30', 'ready 31']);
});

async function withGuesses(page) {
  const opening = await opened(page);
  await page.evaluate(async () => {
    // A guess needs the attributes, which the hooks read in the background.
    const values = Object.getPrototypeOf(await (await client.connect('test')).db());
    const { schema } = values;
    window.described = new Promise((resolve) => {
      values.schema = function () {
        return schema.call(this).finally(resolve);
      };
    });
    window.NAMES = '[:find [?name ...] :where [_ :u/name ?name]]';
    const View = () => {
      const { transact, isPending, error } = useTransact();
      const ann = useEntity('[:u/age :u/roles]', [':u/name', 'Ann']).data;
      const bo = useQuery('[:find (pull ?e [{:u/knows [(:db/id :as :id) :u/age]}]) . :where [?e :u/name "Bo"]]').data;
      const text = `${ann?.['u/age']} ${ann?.['u/roles']} ${bo?.['u/knows']?.[0]['u/age']} ${useQuery(NAMES).data}`;
      Object.assign(window, { transact, shown: [...new Set([...(window.shown ?? []), text])] });
      return `${text}${isPending ? ' pending' : ''} ${error?.code ?? 'ok'}`;
    };
    mount(h(View));
  });
  await page.evaluate(() => described);
  await opening.shows('30 :x 30 Ann,Bo ok');
  return opening;
}

test('a transaction shows at once, and stays, with no step back, when it is committed', async ({ page }) => {
  const { conn, open, shows } = await withGuesses(page);
  await page.evaluate(() => {
    const data = [
      { 'db/id': ids.a, 'u/name': 'Ann', 'u/age': 31 },
      { 'u/name': 'Ann', 'u/age': 31, 'u/roles': [kw('y')] },
      { 'u/name': 'Cy' },
    ];
    void transact(data, { optimistic: (update) => update(NAMES, (names) => [...names, 'Cy']) });
  });
  await shows('31 :x,:y 31 Ann,Bo,Cy pending ok');
  await page.evaluate(() => shown.splice(0));
  await open(true);
  await shows('31 :x,:y 31 Ann,Bo,Cy ok');
  await setAge(conn, 'Di', 1);
  await shows('31 :x,:y 31 Ann,Bo,Cy,Di ok');
  expect(await page.evaluate(() => shown)).toEqual(['31 :x,:y 31 Ann,Bo,Cy', '31 :x,:y 31 Ann,Bo,Cy,Di']);
});

test('one that is refused is taken back, and a later one stands', async ({ page }) => {
  const { server, open, shows } = await withGuesses(page);
  await page.evaluate(() => void transact([[':db/cas', [':u/name', 'Ann'], 'u/age', 1, 99]], { optimistic: true }));
  await shows('99 :x 30 Ann,Bo pending ok');
  await page.evaluate(() => void transact('[[:db/retract [:u/name "Ann"] :u/roles]]', { optimistic: true }));
  await shows('99 undefined 30 Ann,Bo pending ok');
  await setTimeout(100);
  expect(server.gates.length, 'the second waits for the first').toBeLessThan(2);
  await open(true);
  await shows('30 undefined 30 Ann,Bo pending db.error/cas-failed');
  await open(true);
  await shows('30 undefined 30 Ann,Bo db.error/cas-failed');
  await page.evaluate(() => void transact([[':db/retractEntity', ids.a]], { optimistic: true }));
  await shows('30 undefined undefined Ann,Bo pending ok');
  // The SDK asks once more after a refusal, in case its leave was out of date.
  for (const _ of [1, 2]) await open(false);
  await shows('30 undefined 30 Ann,Bo varve/permission-denied');
});
