import { test } from 'vitest';
import { askWorlds } from './ask-world.js';
import { EVERY_TYPE_AND_OPERATOR } from './coverage.js';

test('the engine agrees with the naive evaluator on every type, by every way to reach its values', () =>
  askWorlds(80, EVERY_TYPE_AND_OPERATOR));
