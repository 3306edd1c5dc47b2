import { test } from 'vitest';
import { askWorlds } from './ask-world.js';
import { EVERY_TYPE_AND_OPERATOR } from './coverage.js';

test(
  'the engine agrees with the naive evaluator on every type, by every way to reach its values',
  { timeout: process.env.VARVE_TEST_RUNS ? 0 : 600_000 },
  () => askWorlds(80, EVERY_TYPE_AND_OPERATOR),
);
