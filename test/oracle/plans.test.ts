import { test } from 'vitest';
import { askShops, COMMON_CASES } from './ask-shop.js';

test('the engine agrees with the naive evaluator on analytic queries, whichever optimisations it uses', () =>
  askShops(2, COMMON_CASES));
