import { expect, test } from 'vitest';
import { refused } from '../support/clients.js';
import { emptyDatabase, entitiesWith, importText, typesOf } from '../support/imports.js';

const ROWS = [
  {
    id: 1,
    zip: '0171',
    digits: '12',
    tags: ['a', 'b'],
    address: { city: 'Oslo' },
    at: '2020-01-02T03:04:05Z',
    none: null,
  },
  { id: 2, zip: '', tags: [], lines: [{ n: 1 }, { n: 2 }], ok: true },
];

test.each([
  ['an array', JSON.stringify(ROWS, null, 2)],
  ['lines', `${ROWS.map((row) => JSON.stringify(row)).join('\r\n\r\n')}`],
  ['objects one after another', ROWS.map((row) => JSON.stringify(row, null, 2)).join('\n')],
  ['UTF-16', Buffer.from(`\ufeff${JSON.stringify(ROWS)}`, 'utf16le')],
])('rows in %s keep their nested objects and arrays', async (_, content) => {
  const conn = await emptyDatabase();
  await importText(conn, content);
  expect(await entitiesWith(conn, ':t/id')).toEqual([
    '{:t/id 1, :t/zip "0171", :t/digits "12", :t/tags ["a" "b"], :t/address {:t.address/city "Oslo"}, :t/at #inst "2020-01-02T03:04:05.000Z"}',
    '{:t/id 2, :t/zip "", :t/lines [{:t.lines/n 1} {:t.lines/n 2}], :t/ok true}',
  ]);
});

test('numbers keep every digit, and what fits no attribute is kept as JSON', async () => {
  const conn = await emptyDatabase();
  const summary = await importText(
    conn,
    '[{"a": 9007199254740993, "b": 12345678901234567890, "c": 7.0, "d": [[1, 2.50]], "__proto__": "x"}]',
  );
  expect(await entitiesWith(conn, ':t/a')).toEqual([
    '{:t/a 9007199254740993, :t/b 12345678901234567890N, :t/c 7.0, :t/d "[[1,2.50]]", :t/proto__ "x"}',
  ]);
  expect(summary.warnings).toEqual([expect.stringContaining('JSON text')]);
});

test('an object of arrays is several tables, which may refer to each other, and what is left of it is a row', async () => {
  const conn = await emptyDatabase();
  const file = '{"book": [{"id": 1, "by": 7}], "none": [], "version": 3, "author": [{"id": 7, "name": "Ann"}]}';
  const summary = await importText(conn, file, { as: 'shop', key: 'id', refs: { by: 'shop.author/id' } });
  expect(typesOf(summary)).toMatchObject({
    'shop.book/by': 'ref',
    'shop.author/name': 'string',
    'shop/version': 'long',
  });
  expect(await entitiesWith(conn, ':shop.book/id', '[{:shop.book/by [:shop.author/name]}]')).toEqual([
    '{:shop.book/by {:shop.author/name "Ann"}}',
  ]);
});

test('an update replaces arrays and nested objects, and leaves alone what is the same', async () => {
  const conn = await emptyDatabase();
  const load = (row) => importText(conn, JSON.stringify([{ id: 1, ...row }]), { key: 'id' });
  const first = {
    tags: ['a', 'b'],
    address: { city: 'Oslo', geo: { lat: 59.9 } },
    lines: [{ n: 1 }, { n: 1 }, { n: 2 }],
  };
  await load(first);
  // Only its instant, its mark and its description.
  expect((await load(first)).datoms).toBe(3);
  await load({ address: { city: 'Oslo' } });
  expect(await entitiesWith(conn, ':t.address.geo/lat')).toEqual([]);
  await load({ tags: ['b', 'c'], address: { city: 'Bergen' }, lines: [{ n: 1 }, { n: 3 }] });
  expect(await entitiesWith(conn, ':t/id')).toEqual([
    '{:t/id 1, :t/tags ["b" "c"], :t/address {:t.address/city "Bergen"}, :t/lines [{:t.lines/n 1} {:t.lines/n 3}]}',
  ]);
  expect([await entitiesWith(conn, ':t.lines/n'), await entitiesWith(conn, ':t.address.geo/lat')]).toEqual([
    ['{:t.lines/n 1}', '{:t.lines/n 3}'],
    [],
  ]);
});

test.each([
  ['[{"a": 1},\n {"a": 2,}]', 'varve/invalid-file', 'Line 2: expected a name'],
  ['[{"a": 1},\n {"a": oops}]', 'varve/invalid-file', 'Line 2: "o" is not valid JSON'],
  ['[{"a": 1},\n {"a": 2}', 'varve/invalid-file', 'the [ at line 1 is never closed'],
  ['[{"a": 1},\n 7]', 'varve/bad-rows', 'Line 2: a row is an object'],
  ['[{"a": 1},\n {"a": 1, "a": 2}]', 'varve/bad-rows', 'Line 2, column "a"'],
  ['{"a": 1}\n{"a": \n{"a": 3}', 'varve/bad-rows', 'Line 2'],
  [`[{"a": ${'['.repeat(300)}`, 'varve/invalid-file', 'nested too deeply'],
])('%j is refused', async (text, code, message) => {
  await refused(importText(await emptyDatabase(), text), code, message);
});
