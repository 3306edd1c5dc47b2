import { test } from 'vitest';
import { askShops, EVERY_CASE } from './ask-shop.js';

test('the engine agrees with the naive evaluator on every kind of ordered scan, join, aggregate and failure', () =>
  askShops(25, EVERY_CASE));
