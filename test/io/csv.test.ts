import { printEdn } from '@varve/model';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { attribute, refused } from '../support/clients.js';
import { emptyDatabase, entitiesWith, importText, typesOf } from '../support/imports.js';

const CLEAN = `name,zip,price,born,note
Åse,0171,1234.5,1990-03-25,"says ""hi"", twice"
Zoë,9008,7,2001-11-02,"two
lines €"
`;
const STORED = [
  '{:t/name "Åse", :t/zip "0171", :t/price 1234.5, :t/born #inst "1990-03-25T00:00:00.000Z", :t/note "says \\"hi\\", twice"}',
  '{:t/name "Zoë", :t/zip "9008", :t/price 7.0, :t/born #inst "2001-11-02T00:00:00.000Z", :t/note "two\\nlines €"}',
];
const separatedBy = (mark) => CLEAN.replace(/,(?! )/g, mark);
const withDates = (first, second) => CLEAN.replace('1990-03-25', first).replace('2001-11-02', second);

async function columnOf(cells, options = {}, delimiter = ',') {
  const conn = await emptyDatabase();
  const summary = await importText(
    conn,
    ['n', ...cells.keys()].map((n) => `${n}${delimiter}${cells[n] ?? 'v'}`).join('\n'),
    options,
  );
  const values = await conn.q({ query: '[:find ?n ?v :where [?e :t/n ?n] [?e :t/v ?v] :order-by [?n]]', exact: true });
  return { shown: `${typesOf(summary)['t/v']} ${printEdn(values.map(([, v]) => v))}`, warnings: summary.warnings };
}

test.each(
  Object.entries({
    clean: CLEAN,
    'a byte-order mark': `\ufeff${CLEAN}`,
    'UTF-16': Buffer.from(`\ufeff${CLEAN}`, 'utf16le'),
    'UTF-16, big-endian, unmarked': Buffer.from(CLEAN, 'utf16le').swap16(),
    'Windows-1252': iconv.encode(CLEAN, 'windows-1252'),
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    CR: CLEAN.replaceAll('\n', '\r'),
    tabs: separatedBy('\t'),
    'semicolons and decimal commas': separatedBy(';').replace('1234.5', '1.234,5'),
    'a sep line': `sep=|\n${separatedBy('|')}`,
    thousands: CLEAN.replace('1234.5', '"1,234.50"'),
    'a title': `People, as of March\n\n${CLEAN}`,
    'a padded title': `People,,,,\n,,,,\n${CLEAN}`,
    'blank rows': `\n${CLEAN.replace('\nZoë', '\n\n,,,,\n  \nZoë')}\n\n\x1a`,
    'stray spaces': separatedBy(' , '),
    'a delimiter after each row': CLEAN.replace(/(note|")\n/g, '$1,\n'),
    'day first': withDates('25/03/1990', '2/11/2001'),
    'month first': withDates('3/25/1990 12:00 AM', '11/02/2001'),
    dots: withDates('25.03.1990', '02.11.2001 00:00'),
    'names of months': withDates('"March 25, 1990"', '2-Nov-2001'),
    zones: withDates('1990-03-25 01:00:00+01:00', '2001/11/02T00:00Z'),
  }),
)('a file with %s is read as the clean one is', async (_, content) => {
  const conn = await emptyDatabase();
  await importText(conn, content);
  expect(await entitiesWith(conn, ':t/name')).toEqual(STORED);
});

describe('types', () => {
  test.each([
    [['1', '-2'], 'long [1 -2]'],
    [['9007199254740993', '1'], 'long [9007199254740993 1]'],
    [['12345678901234567890', '1'], 'string ["12345678901234567890" "1"]'],
    [['+4722000000'], 'string ["+4722000000"]'],
    [['12E3', '14E2'], 'string ["12E3" "14E2"]'],
    [['1.5e3', '.5', '1.234'], 'double [1500.0 0.5 1.234]'],
    [['0.1234567890123456789', '2'], 'bigdec [0.1234567890123456789M 2M]'],
    [['9007199254740993', '0.5'], 'bigdec [9007199254740993M 0.5M]'],
    [['(0.25)', '1.50-', '１２'], 'double [-0.25 -1.5 12.0]'],
    [['TRUE', 'false'], 'boolean [true false]'],
    [['192.168.100.200'], 'string ["192.168.100.200"]'],
    [['Y', 'N'], 'string ["Y" "N"]'],
    [['1.2.10', '1.3.11'], 'string ["1.2.10" "1.3.11"]'],
    [['0A1B2C3D-0000-4000-8000-00000000000A'], 'uuid [#uuid "0a1b2c3d-0000-4000-8000-00000000000a"]'],
    [['" padded "', ':)'], 'string [" padded " ":)"]'],
  ])('%j is %s', async (cells, shown) => expect((await columnOf(cells)).shown).toBe(shown));

  test('what is ambiguous names its column and its option, and the option settles it', async () => {
    await refused(
      columnOf(['03/04/2021', '05/06/2021']),
      'varve/ambiguous',
      '"v"',
      'line 2',
      '--date-order dmy or --date-order mdy',
    );
    expect((await columnOf(['03/04/2021'], { dateOrder: 'mdy' })).shown).toContain('2021-03-04');
    expect((await columnOf(['03/04/2021'], { types: { v: 'string' } })).shown).toBe('string ["03/04/2021"]');
    await refused(columnOf(['"1,234"']), 'varve/ambiguous', '"v"', '--decimal');
    await refused(columnOf(['1.234'], {}, ';'), 'varve/ambiguous', '--decimal');
    expect((await columnOf(['1.234'], { decimal: 'comma' }, ';')).shown).toBe('long [1234]');
  });

  test('no hint makes a number a thousand times as large without a word', async () => {
    const load = async (text, schema = []) => importText(await emptyDatabase(schema), text);
    for (const text of ['w,sizes\n1.250,"1,2"', 'w;version\n1,250;1.2'])
      await refused(load(text), 'varve/ambiguous', '"w"');
    await refused(load('w\tx\n2.000\ta', [`[${attribute(':t/w', 'long')}]`]), 'varve/ambiguous', '"w"');
    expect((await load('w;x\n1.250;7,5')).warnings).toEqual([expect.stringContaining('having thousands')]);
    expect((await load('w\tx\n12.500\ta')).warnings).toEqual([expect.stringContaining('having a decimal point')]);
  });

  test('an order that is given holds for any mark', async () => {
    expect((await columnOf(['03.04.2021'], { dateOrder: 'mdy' })).shown).toContain('2021-03-04');
    expect((await columnOf(['21/03/25'], { dateOrder: 'ymd' })).shown).toContain('2021-03-25');
  });

  test('a later file’s code does not pass unnoticed for a number', async () => {
    const conn = await emptyDatabase();
    await importText(conn, 'id,zip,size\n7,9008,0.5', { key: 'id' });
    await refused(importText(conn, 'id,zip\n007,1', { key: 'id' }), 'varve/bad-rows', 'taken for the key 7');
    await refused(importText(conn, 'id,size\n8,12345678901234567891', { key: 'id' }), 'varve/bad-rows', 'not a double');
    expect((await importText(conn, 'id,zip\n8,0171', { key: 'id' })).warnings).toEqual([
      expect.stringContaining('a code'),
    ]);
  });

  test('each guess is told', async () => {
    for (const [cells, text] of [
      [['1', '2', 'n/a'], 'because of "n/a" at line 4'],
      [['2021-02-28', '2021-02-30'], 'mostly dates'],
      [['$5', '7.5 %'], 'currency'],
      [['25/03/45'], 'two digits'],
      [['2021-01-01T00:00:00.123456Z'], 'milliseconds'],
    ])
      expect((await columnOf(cells)).warnings).toEqual([expect.stringContaining(text)]);
    expect(await columnOf(['1', 'n/a'], { nulls: ['n/a'] })).toEqual({ shown: 'long [1]', warnings: [] });
  });

  test('a schema that is there wins, whatever the case of the header', async () => {
    const conn = await emptyDatabase([
      `[${attribute(':t/zip', 'long')} ${attribute(':t/price', 'bigdec')} ${attribute(':t/ok', 'boolean')}]`,
    ]);
    await importText(conn, 'ZIP,Price,ok,First name\n0171,1.10,yes,Ann');
    expect(await entitiesWith(conn, ':t/zip')).toEqual([
      '{:t/zip 171, :t/price 1.10M, :t/ok true, :t/First-name "Ann"}',
    ]);
  });
});

describe('encodings', () => {
  test('Windows-1252 is a guess that is told, and another code page is refused until it is named', async () => {
    const conn = await emptyDatabase();
    expect((await importText(conn, iconv.encode('name\nBjørn', 'windows-1252'))).warnings).toEqual([
      expect.stringContaining('line 2 has "Bjørn"'),
    ]);
    for (const [name, encoding] of [
      ['Иванов', 'windows-1251'],
      ['Wałęsa', 'windows-1250'],
    ]) {
      const bytes = iconv.encode(`name\n${name}`, encoding);
      await refused(importText(conn, bytes), 'varve/invalid-encoding', 'Line 2', '--encoding');
      await importText(conn, bytes, { encoding });
    }
    expect(await entitiesWith(conn, ':t/name')).toEqual(
      ['Bjørn', 'Иванов', 'Wałęsa'].map((name) => `{:t/name "${name}"}`),
    );
  });

  test('a file that is UTF-8 but for one line is refused, and so is a workbook', async () => {
    const conn = await emptyDatabase();
    await refused(
      importText(conn, Buffer.concat([Buffer.from('name\né\n'), Buffer.from('é\n', 'latin1')])),
      'varve/invalid-encoding',
      'Line 3 is not UTF-8',
    );
    await refused(importText(conn, 'PK\x03\x04'), 'varve/invalid-encoding', 'save the sheet as CSV');
  });
});

describe('bad rows', () => {
  const FILE = 'id,age,note\n1,30,"two\nlines"\n2,old,x\n3,4\n4,5,a,b\n1,6,again\n,7,nobody\n5,8,fine\n';
  const OPTIONS = { key: 'id', types: { age: 'long' } };

  test('each is told with its line and column, and nothing is imported', async () => {
    const [conn, bad] = [await emptyDatabase(), []];
    await refused(
      importText(conn, FILE, { ...OPTIONS, onBadRow: (row) => bad.push(row) }),
      'varve/bad-rows',
      'Line 4, column "age": "old" is not a long',
      'first of 5',
    );
    expect(bad.map(({ line, column }) => [line, column])).toEqual([
      [4, 'age'],
      [5, 'note'],
      [6, '4'],
      [7, 'id'],
      [8, 'id'],
    ]);
    expect(bad[3].message).toContain('also that of line 2');
    expect((await conn.db()).t).toBe(0);
  });

  test('they can be skipped', async () => {
    const conn = await emptyDatabase();
    expect(await importText(conn, FILE, { ...OPTIONS, skipBadRows: true })).toMatchObject({ rows: 2, badRows: 5 });
    expect(await entitiesWith(conn, ':t/id', '[:t/age]')).toEqual(['{:t/age 30}', '{:t/age 8}']);
  });

  test('one that only the database refuses is found too, and the import goes on without it', async () => {
    const conn = await emptyDatabase([
      `[${attribute(':t/badge', 'long', ':db/unique :db.unique/value')}]`,
      '[{:t/badge 1500} {:t/badge 2600}]',
    ]);
    const file = `n,badge\n${Array.from({ length: 4000 }, (_, n) => `${n},${n}`).join('\n')}`;
    const error = await refused(importText(conn, file), 'db.error/unique-conflict', 'Line 1502, column "badge"');
    expect(error.data.note).toContain('1,000 rows have been committed');
    expect(await importText(conn, file, { skipBadRows: true })).toMatchObject({
      rows: 3998,
      badRows: 2,
      resumedRows: 1000,
    });
    expect(await conn.q('[:find [(count ?e) (count-distinct ?n)] :where [?e :t/n ?n]]')).toEqual([3998, 3998]);
  });

  test('a quote that is never closed names its line', async () => {
    await refused(importText(await emptyDatabase(), 'a,b\nx,y\n"z,w\nu,v\n'), 'varve/invalid-file', 'Line 3');
  });
});

describe('options', () => {
  test('a file with no header is not taken to have one', async () => {
    const conn = await emptyDatabase();
    await refused(importText(conn, '7,Ann\n8,Bob'), 'varve/ambiguous', '--columns', '--header-line 1');
    await importText(conn, '7,Ann\n8,Bob', { columns: ['id', 'name'] });
    expect(await entitiesWith(conn, ':t/id')).toEqual(['{:t/id 7, :t/name "Ann"}', '{:t/id 8, :t/name "Bob"}']);
  });

  test.each([
    ['name,city,\nAnn,Oslo,vip\nBob,Rome,new\nCy,Bonn,old', 'name city column-3', 'no name'],
    [',a\n0,x\n1,z', 'column-1 a', 'no name'],
    ['name\n\nAnn\nBob\nCy', 'name', '--header-line 3'],
    ['Customers, by city\n\nname,city\nAnn,Oslo', 'Customers by-city', '--header-line 3'],
    ['a\tb\nAnn\t"Hello\nBob\tx\nCy\tbye"', 'a b', 'stray'],
    ['a,b\nx,1\nTotal,1', 'a b', 'a total'],
  ])('%j has the columns %s, and a warning', async (text, names, warning) => {
    const { attributes, warnings } = await importText(await emptyDatabase(), text, { dryRun: true });
    expect([attributes.map(({ name }) => name.slice(2)).join(' '), warnings]).toEqual([
      names,
      [expect.stringContaining(warning)],
    ]);
  });

  test('a first line that may be either a header or something else is asked about', async () => {
    const conn = await emptyDatabase();
    for (const text of ['a,b\nr1,x,y\nr2,z,w', 'Ann,a@example.org\nBob,b@example.org'])
      await refused(importText(conn, text), 'varve/ambiguous', '--header-line 1');
    await importText(conn, '1,a;b\n2,c;d', { columns: ['id', 'tags'] });
    await importText(conn, '3,e;f;g\n4,h;i;j', { columns: ['id', 'tags'] });
    expect(await entitiesWith(conn, ':t/id', '[:t/id]')).toHaveLength(4);
  });

  test('a key makes a second import an upsert, each time', async () => {
    const conn = await emptyDatabase();
    const [first, second] = ['id,n,kept\n1,10,x\n2,20,y', 'id,n,kept\n2,21,\n3,30,z'];
    for (const file of [first, second]) await importText(conn, file, { key: 'id' });
    expect(await entitiesWith(conn, ':t/id', '[:t/n :t/kept]')).toEqual([
      '{:t/n 10, :t/kept "x"}',
      '{:t/n 21, :t/kept "y"}',
      '{:t/n 30, :t/kept "z"}',
    ]);
    await importText(conn, first, { key: 'id' });
    expect(await conn.q('[:find ?n . :where [?e :t/id 2] [?e :t/n ?n]]')).toBe(20);
  });

  test('without a key, the same file is added again only if that is asked for', async () => {
    const conn = await emptyDatabase();
    await importText(conn, 'n\n1');
    expect(await importText(conn, 'n\n1')).toMatchObject({
      transactions: 0,
      warnings: [expect.stringContaining('--again')],
    });
    await importText(conn, 'n\n1', { again: true });
    expect(await entitiesWith(conn, ':t/n')).toHaveLength(2);
  });

  test('a ref may point forward, and one to nothing is told', async () => {
    const conn = await emptyDatabase();
    const { warnings } = await importText(conn, 'id,name,boss\n01,Ann,02\n02,Bob,\n03,Cy,09', {
      key: 'id',
      refs: { boss: 't/id' },
    });
    expect(
      await conn.q('[:find ?name ?id :where [?e :t/name ?name] [?e :t/boss ?b] [?b :t/id ?id] :order-by [?name]]'),
    ).toEqual([
      ['Ann', '02'],
      ['Cy', '09'],
    ]);
    expect(warnings).toEqual([expect.stringMatching(/refers to 1 of :t\/id .* "09", at line 4/)]);
  });

  test('a dry run writes nothing, and a mistaken option is refused', async () => {
    const conn = await emptyDatabase();
    expect(typesOf(await importText(conn, 'id,when\n1,2020-01-01', { dryRun: true }))).toEqual({
      't/id': 'long',
      't/when': 'instant',
    });
    for (const [options, text] of [
      [{ key: 'nmae' }, 'Did you mean name?'],
      [{ types: { name: 'strnig' } }, 'Did you mean string?'],
      [{ refs: { name: 'city/id' } }, 'not a key'],
      [{ prefixes: { a: 'b' } }, '--prefix does not apply'],
      [{ as: 'db' }, 'reserved'],
    ])
      await refused(importText(conn, 'id,name\n1,Ann', options), 'varve/invalid-argument', text);
    expect((await conn.db()).t).toBe(0);
  });
});
