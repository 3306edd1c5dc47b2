// The random queries cover filters too, and indexes.slow.test.ts runs these checks on many more histories.
import { test } from 'vitest';
import { FILTERS } from './filters.js';
import { checkEveryRead, onRandomViews } from './reads.js';
import { view, withFilters } from './world.js';

test('every read obeys filters, in any view of time', () =>
  onRandomViews(6, withFilters(view, Object.keys(FILTERS)), checkEveryRead));
