import { expect, test } from 'vitest';
import { collect } from '../support/clients.js';
import { FILTERS } from './filters.js';
import { visible } from './naive.js';
import { checkEveryRead, inOrder, onRandomViews, shown } from './reads.js';
import { view, withFilters } from './world.js';

test('every read agrees with the datoms of the view', () => onRandomViews(80, view, checkEveryRead));

test('every read agrees with the datoms that filters leave of the view', () =>
  onRandomViews(80, withFilters(view, Object.keys(FILTERS)), checkEveryRead));

test('the values in old reports do not change as the database grows and is indexed', () =>
  onRandomViews(40, view, async ({ world }) => {
    for (const { dbAfter } of world.reports) {
      const expected = visible(world.log, { asOf: dbAfter.t }).sort(inOrder('eavt'));
      expect(shown(await collect(dbAfter.datoms({ index: 'eavt' })))).toEqual(shown(expected));
      expect((await dbAfter.stats()).datoms).toBe(expected.length);
    }
  }));
