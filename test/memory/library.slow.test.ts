import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

const support = (name) => new URL(`../support/${name}`, import.meta.url);

/** How each call ended, in a process with a heap of 256 MB. */
async function outcomesOf(...args) {
  const flags = ['--max-old-space-size=256', '--import', support('typescript-hooks.js').href];
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [...flags, fileURLToPath(support('largest-calls.ts')), ...args],
    { maxBuffer: 2 ** 28 },
  ).catch(({ stderr }) => expect.fail(`The process died:\n${stderr.slice(-3000)}`));
  return stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

test('no function of the library kills or freezes a small process, given the largest arguments', {
  timeout: 1_800_000,
}, async () => {
  const outcomes = await outcomesOf('largestArguments', '100');
  expect(outcomes.length).toBeGreaterThan(5000);
  expect(outcomes.filter(({ longestMs, messageLength }) => longestMs > 20_000 || messageLength > 1001)).toEqual([]);
});

test('rows of small results meet the memory limit before they fill the heap', { timeout: 900_000 }, async () => {
  expect(new Set((await outcomesOf('manyRows')).map(({ limit }) => limit))).toEqual(new Set(['maxQueryBytes']));
});

test('the largest patterns all compile, and those that are kept fit in a small heap', {
  timeout: 900_000,
}, async () => {
  expect((await outcomesOf('manyPatterns')).map(({ messageLength }) => messageLength)).toEqual(
    Array(6).fill(undefined),
  );
});
