import { bigdec, double, kw, literal, sym, uri, uuid } from '@varve/model';
import { afterEach, expect, test, vi } from 'vitest';
import { connect, sorted } from '../../../../../test/support/clients.js';
import { Planner } from './planner.js';

afterEach(() => vi.restoreAllMocks());

const PEOPLE = [
  { 'u/name': 'ann', 'u/age': 30, 'u/bio': '?x' },
  { 'u/name': 'bob', 'u/age': 40, 'u/bio': '_' },
];

const people = async () => (await connect([PEOPLE])).db();

test('a query and rules that are built anew as JS data for each call are planned once', async () => {
  const db = await people();
  const ask = (least) =>
    db.q(
      {
        find: ['?name'],
        in: ['$', '%', '?least'],
        where: [['aged', '?e', '?age'], [['>', '?age', '?least']], ['?e', 'u/name', '?name']],
      },
      [
        [
          ['aged', '?e', '?age'],
          ['?e', 'u/age', '?age'],
        ],
      ],
      least,
    );
  const planning = vi.spyOn(Planner.prototype, 'requestFor');
  expect(await ask(35)).toEqual([['bob']]);
  expect(planning).toHaveBeenCalled();
  planning.mockClear();
  expect([sorted(await ask(0)), await ask(50)]).toEqual([[['ann'], ['bob']], []]);
  expect(planning).not.toHaveBeenCalled();
});

test("changing a query's arrays afterwards changes the next answer, and not that of the query as it was", async () => {
  const db = await people();
  const make = () => {
    const [ages, day] = [[30], new Date(0)];
    const where = [
      [
        ['ground', ages],
        ['?age', '...'],
      ],
      ['?e', 'u/age', '?age'],
      ['?e', 'u/name', '?name'],
      [['inst-ms', day], '?ms'],
    ];
    return { ages, day, where, query: { find: ['?name', '?ms'], where } };
  };
  const { ages, day, where, query } = make();
  expect(await db.q(query)).toEqual([['ann', 0]]);
  ages[0] = 40;
  expect(await db.q(query)).toEqual([['bob', 0]]);
  day.setTime(5);
  expect(await db.q(query)).toEqual([['bob', 5]]);
  where[2][1] = 'u/bio';
  expect(await db.q(query)).toEqual([['_', 5]]);
  // Another database plans it anew, from what was parsed before the changes.
  for (const each of [db, await people()]) expect(await each.q(make().query)).toEqual([['ann', 0]]);
});

test('changing a result does not change the constant that it came from', async () => {
  const db = await people();
  const ask = () =>
    db.q({
      find: ['?v', '?day'],
      where: [
        [['ground', [1, 2]], '?v'],
        [['ground', new Date(0)], '?day'],
      ],
    });
  const [[vector, day]] = await ask();
  vector.push(3);
  day.setTime(5);
  expect(await ask()).toEqual([[[1, 2], new Date(0)]]);
});

const UUID = '00000000-0000-0000-0000-00000000000a';

test.each([
  ['numbers and their text', [1, '1', 1n, double(1), bigdec('1'), bigdec('1.0'), new Date(1), [1]]],
  ['zeros', [0, double(0), double(-0)]],
  ['words', [true, 'true', 'null', NaN, 'NaN']],
  ['names', ['a/b', kw('a/b'), sym('a/b'), uri('a:b'), 'a:b', uuid(UUID), UUID]],
  ['vectors', [['a', 'b'], ['ab'], [['a'], 'b'], [['a', 'b']], ['a', 's1:b'], [], '']],
  [
    'maps, sets and bytes',
    [{ a: 1 }, { a: '1' }, [['a', 1]], new Set([1]), new Set([2]), Uint8Array.of(1), Uint8Array.of(2)],
  ],
])('queries that differ only in a constant get their own answers: %s', async (_, constants) => {
  const db = await people();
  for (const constant of [...constants, ...constants]) {
    const query = { find: ['?v'], where: [[['ground', constant], '?v']] };
    const asInput = await db.q({ query: '[:find ?v :in ?v]', args: [constant], exact: true });
    expect(await db.q({ query, exact: true })).toStrictEqual(asInput);
  }
});

test('syntax and a literal with the same text are different queries', async () => {
  const db = await people();
  const names = async (bio) =>
    sorted(
      await db.q({
        find: ['?name'],
        where: [
          ['?e', 'u/bio', bio],
          ['?e', 'u/name', '?name'],
        ],
      }),
    ).flat();
  for (const _ of ['parsed', 'cached']) {
    expect([await names('?x'), await names(literal('?x'))]).toEqual([['ann', 'bob'], ['ann']]);
    expect([await names(literal('_')), await names('_')]).toEqual([['bob'], ['ann', 'bob']]);
  }
});
