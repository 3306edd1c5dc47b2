import { test } from 'vitest';
import { askWorlds } from './ask-world.js';
import { OPERATORS } from './coverage.js';

test('the engine agrees with the naive evaluator, by any plan, and from any mix of memory and segments', () =>
  askWorlds(20, OPERATORS));
