// V8 makes a substring as a pointer into its source. Whatever outlives a call must not keep a caller's text that way.
import { kw, parseEdn, uri, uuid } from '@varve/model';
import { expect, test } from 'vitest';
import { attribute, connect, SCHEMA } from '../support/clients.js';
import { megabytesKept } from '../support/heap.js';

const COUNT = 16;
const PADDING = ' '.repeat(1e6);
const MORE_SCHEMA = `[
  ${attribute(':u/site', 'uri')}
  ${attribute(':u/rule', 'symbol')}
  ${attribute(':u/pair', 'tuple', ':db/tupleTypes [:db.type/string :db.type/uri]')}]`;

const word = (i) => `long-enough-to-be-a-slice-${i}`;
const uuidText = (i) => `00000000-0000-4000-8000-${`${i}`.padStart(12, '0')}`;
/** The text, as a slice of a megabyte. */
const sliced = (text) => `${text}${PADDING}`.slice(0, text.length);

test.each([
  ['a string', (i) => `{:u/name "Ann" :u/email "${word(i)}"}`],
  ['a string with escapes', (i) => `{:u/email "${word(i)}\\n${word(i)}"}`],
  ['a uri', (i) => `{:u/site #uri "${word(i)}"}`],
  ['a uuid', (i) => `{:u/token #uuid "${uuidText(i)}"}`],
  ['a tuple', (i) => `{:u/pair ["${word(i)}" "${word(i)}"]}`],
  ['a keyword', (i) => `{:u/roles :${word(i)}}`],
  ['a symbol', (i) => `{:u/rule ${word(i)}}`],
  ['a tempid', (i) => `{:db/id "${word(i)}" :u/age 1}`],
  ['a refusal', (i) => `{:u/age "${word(i)}"}`],
])('%s keeps no more of the text of its transaction', async (name, form) => {
  const conn = await connect([MORE_SCHEMA]);
  const outcomes = new Set();
  const kept = await megabytesKept(COUNT, async (i) => {
    const report = conn.transact(`[${form(i)}${PADDING}]`, { requestId: `r${i}` });
    outcomes.add(await report.then(Boolean, () => false));
  });
  expect(outcomes).toEqual(new Set([name !== 'a refusal']));
  expect(kept).toBeLessThan(COUNT / 4);
});

test.each([
  ['a string in data', (conn, i) => conn.transact([{ 'u/email': sliced(word(i)) }])],
  ['a uri in data', (conn, i) => conn.transact([{ 'u/site': uri(sliced(word(i))) }])],
  ['a uuid in data', (conn, i) => conn.transact([{ 'u/token': uuid(sliced(uuidText(i))) }])],
  ['a keyword in data', (conn, i) => conn.transact([{ 'u/roles': kw(sliced(word(i))) }])],
  ['data that was read from text', (conn, i) => conn.transact(parseEdn(`[{:u/email "${word(i)}"}${PADDING}]`))],
  ['a request id', (conn, i) => conn.transact([], { requestId: sliced(word(i)) })],
  ['the id of a refused request', (conn, i) => conn.transact([1], { requestId: sliced(word(i)) }).catch(Boolean)],
  ['a query', (conn, i) => conn.q(sliced(`[:find ?e :where [?e :u/name "${word(i)}"]]`))],
  ['a pattern', async (conn, i) => (await conn.db()).pull(sliced(`[[:u/name :as "${word(i)}"]]`), 1)],
])('%s does not keep the text that the caller cut it from', async (_, call) => {
  const conn = await connect([MORE_SCHEMA]);
  expect(await megabytesKept(COUNT, async (i) => call(conn, i))).toBeLessThan(COUNT / 4);
});

test('a speculative value keeps no more of the text of its transaction', async () => {
  let db = await (await connect()).db();
  const kept = await megabytesKept(COUNT, async (i) => {
    db = (await db.with(`[{:u/email "${word(i)}"}${PADDING}]`)).dbAfter;
  });
  expect(kept).toBeLessThan(COUNT / 4);
  expect(await db.q('[:find (count ?e) . :where [?e :u/email]]')).toBe(COUNT);
});

test('a retraction does not keep the segment that its value was read from', async () => {
  const people = Array.from({ length: COUNT }, (_, i) => [
    { 'u/badge': i, 'u/email': word(i) },
    { 'u/email': `${word(i)}${PADDING}` },
  ]);
  const conn = await connect([people.flat()], { database: { initialTx: SCHEMA }, memoryCacheBytes: 1000 });
  await conn.requestIndex();
  const kept = await megabytesKept(COUNT, (i) => conn.transact([['db/retract', ['u/badge', i], 'u/email']]));
  expect(kept).toBeLessThan(COUNT / 4);
});
