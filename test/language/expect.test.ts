import { kw } from '@varve/model';
import { expect, test } from 'vitest';
import { connect, refused } from '../support/clients.js';

const ANN = '[:u/name "Ann"]';
const PEOPLE = '[{:u/name "Ann" :u/age 30 :u/roles [:b :a] :u/team :team/red}]';

test(':varve/expect passes on just the values that were there before, and writes nothing itself', async () => {
  const conn = await connect([PEOPLE]);
  const { txData } = await conn.transact(`[[:varve/expect ${ANN} :u/age [30]] [:db/retract ${ANN} :u/age]
    [:varve/expect ${ANN} :u/roles ["a" :b :a]] [:varve/expect ${ANN} :u/team #{:team/red}] [:varve/expect ${ANN} :u/bio []]
    [:varve/expect [:u/name "Bo"] :u/name []] [:varve/expect :no/such :u/age []] [:varve/expect 99999 :u/age []]]`);
  expect(txData.slice(1).map(({ v, added }) => [v, added])).toEqual([[30, false]]);
});

test(':varve/expect refuses the whole transaction otherwise', async () => {
  const conn = await connect([PEOPLE]);
  const expecting = (rest) => conn.transact(`[[:varve/expect ${rest}] {:u/name "Cy"}]`);
  const { data } = await refused(expecting(`${ANN} :u/roles [:a]`), 'db.error/cas-failed', '[:a :b], not [:a]');
  expect(data.actual).toEqual([kw('a'), kw('b')]);
  for (const rest of [`${ANN} :u/age [31]`, `${ANN} :u/name []`, `${ANN} :u/bio ["x"]`, '[:u/name "Bo"] :u/age [1]'])
    await refused(expecting(rest), 'db.error/cas-failed');
  await refused(expecting(`${ANN} :u/age 30`), 'db.error/invalid-tx-data', 'vector');
  await refused(expecting('"new" :u/age []'), 'db.error/tempid-not-an-entity', 'an entity that exists');
  expect((await conn.db()).t).toBe(2);
});
