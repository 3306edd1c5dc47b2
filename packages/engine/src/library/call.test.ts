// Every function of the library, whenever it was added, is held to the rules here.
import { bigdec, kw, messageOf, parseEdn, Tagged } from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { describe, expect, test } from 'vitest';
import { argumentLists, distinctFunctions } from '../../../../test/support/library.js';
import { createEnvironment } from '../api/create-environment.js';
import { ExecutionContext } from '../runtime/execution-context.js';
import { callBuiltIn } from './call.js';
import { findBuiltIn } from './library.js';

/** A call's allowance, on a clock that gains `tickMs` each time it is read. */
function allowance({ tickMs = 0, ...options } = {}) {
  const seen = { peakBytes: 0, clockReads: 0, pauses: 0 };
  const host = { ...nodeHost, now: () => seen.clockReads++ * tickMs, yield: async () => void seen.pauses++ };
  const reserveMemory = (bytes) => {
    seen.peakBytes = Math.max(seen.peakBytes, bytes);
  };
  const execution = new ExecutionContext({
    ...createEnvironment(host, options, new AbortController().signal),
    reserveMemory,
  });
  return { execution, seen };
}

async function outcomeOf(call) {
  try {
    return { result: await call() };
  } catch (error) {
    return { message: messageOf(error) };
  }
}

const LENGTH = 5000;
const numbers = Array.from({ length: LENGTH }, (_, i) => (i * 7919) % LENGTH);
const LARGE = {
  text: 'ß a'.repeat(LENGTH),
  vector: numbers,
  set: new Set(numbers),
  map: new Map(numbers.map((n) => [n, n])),
  bytes: new Uint8Array(LENGTH),
  count: LENGTH,
  regex: new Tagged('regex', '(a)'),
};

/** The least that a result takes of memory that its arguments did not have. Part of a string or a vector is not counted. */
function newBytes(result, args) {
  if (args.includes(result)) return 0;
  if (typeof result === 'string') return args.some((arg) => arg.includes?.(result) === true) ? 0 : result.length;
  const count = Array.isArray(result) ? result.length : (result?.size ?? 0);
  return count <= args.length || args.some((arg) => Array.isArray(arg) && arg.length >= count) ? 0 : 8 * count;
}

describe.each(distinctFunctions())('%s', (_, builtIn) => {
  test('asks for the memory that it builds in, gives it back, reads the clock, and fails briefly', async () => {
    for (const names of argumentLists(builtIn, Object.keys(LARGE), 3)) {
      const args = names.map((name) => LARGE[name]);
      const { execution, seen } = allowance({ maxQueryBytes: 1e6 });
      const { result, message = '' } = await outcomeOf(() => callBuiltIn(builtIn, args, execution));
      const isLarge = names.some((name) => name !== 'count');
      // A text's last slice is not asked for.
      expect(seen.peakBytes + 4096, `${names}`).toBeGreaterThanOrEqual(newBytes(result, args));
      expect([execution.heldBytes, message.length <= 1001, !isLarge || seen.clockReads > 1], `${names}`).toEqual([
        0,
        true,
        true,
      ]);
    }
  });
});

test('a function gives the same in steps as at once', async () => {
  const samples = parseEdn('[nil 2 1.5M "a b" :k [1 1.0 "x"] #{2 3} {:k 1} {2 [4]} #"(a)"]');
  for (const [name, builtIn] of distinctFunctions().filter(([, { inSteps }]) => inSteps)) {
    for (const args of argumentLists(builtIn, samples, 3)) {
      const stepped = await outcomeOf(() => callBuiltIn({ ...builtIn, amplifies: true }, args, allowance().execution));
      expect(stepped, name).toEqual(await outcomeOf(() => builtIn.call(...args)));
    }
  }
});

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const twins = [numbers, [...numbers]];
const nearlyEqual = times(50, (i) => [...numbers, -i]);
const shuffled = times(100_000, (i) => `${(i * 7919) % 100_000}`);

test.each([
  ['=', times(100, (i) => twins[i % 2])],
  ['not=', times(100, (i) => twins[i % 2])],
  ['max', times(100, (i) => twins[i % 2])],
  ['/', times(100, () => bigdec(`1.${'0'.repeat(1000)}`))],
  ['hash-set', nearlyEqual],
  ['distinct?', nearlyEqual],
  ['hash-map', nearlyEqual],
  ['sort', [nearlyEqual]],
  ['sort', [shuffled]],
  ['set', [shuffled]],
  ['contains?', [new Set(shuffled), 1]],
  ['pr-str', [shuffled]],
  ['.toString', [shuffled]],
  ['str/join', [shuffled]],
  ['str/split-lines', ['a\n'.repeat(1000)]],
  ['str/replace', ['a'.repeat(100_000), 'a', 'b']],
  ['str/replace', ['a', new Tagged('regex', '(b)?a'), '$1'.repeat(100_000)]],
])('%s pauses during long work, and meets its time-out (%#)', async (name, args) => {
  const { execution, seen } = allowance({ tickMs: 1, timeout: 20 });
  await expect(callBuiltIn(findBuiltIn(name), args, execution)).rejects.toMatchObject({ code: 'varve/timeout' });
  expect([seen.pauses > 0, execution.heldBytes]).toEqual([true, 0]);
});

test('one long search by a regular expression meets its time-out', async () => {
  const { execution } = allowance({ tickMs: 1, timeout: 20 });
  const args = ['\\pL{1,60}\\d', 'a'.repeat(1e6)];
  const { message } = await outcomeOf(() => callBuiltIn(findBuiltIn('re-find'), args, execution));
  expect(message).toContain('timeout of 20 ms');
});

test('a call with small arguments neither reads the clock nor asks for memory', () => {
  const { execution, seen } = allowance();
  expect(callBuiltIn(findBuiltIn('str'), ['a', 1, kw('b'), [2]], execution)).toBe('a1:b[2]');
  expect(seen).toEqual({ peakBytes: 0, clockReads: 1, pauses: 0 });
});

test('values whose hashes are all equal are told apart in a few comparisons each', () => {
  const colliding = times(100_000, (i) => 10n ** 30n + BigInt((i * 7919) % 50_000));
  expect(findBuiltIn('distinct').call(colliding)).toEqual(colliding.slice(0, 50_000));
}, 20_000);
