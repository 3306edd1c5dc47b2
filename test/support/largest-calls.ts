// A program for a small heap. It gives the library's functions the largest arguments, and prints how each call ended.
import { bigdec, MEBIBYTE, messageOf, Tagged } from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { createEnvironment } from '../../packages/engine/src/api/create-environment.js';
import { callBuiltIn } from '../../packages/engine/src/library/call.js';
import { findBuiltIn } from '../../packages/engine/src/library/library.js';
import { holdResult } from '../../packages/engine/src/library/memory.js';
import { ExecutionContext } from '../../packages/engine/src/runtime/execution-context.js';
import { argumentLists, distinctFunctions } from './library.js';

const environment = createEnvironment(nodeHost, { maxQueryBytes: 76 * MEBIBYTE }, new AbortController().signal);
const times = (length, make) => Array.from({ length }, (_, i) => make(i));

/** Calls a function for row after row and keeps the results, as a query does, while `goesOn` allows. */
async function report(label, builtIn, argumentsOf, goesOn, timeout) {
  console.error(label);
  const execution = new ExecutionContext(environment, { timeout });
  const outcome = { label, longestMs: 0 };
  let last = performance.now();
  const tick = () => {
    outcome.longestMs = Math.max(outcome.longestMs, performance.now() - last);
    last = performance.now();
  };
  const timer = setInterval(tick, 5);
  try {
    for (const results = []; results.length === 0 || goesOn(results, execution); ) {
      results.push(await callBuiltIn(builtIn, argumentsOf(results.length), execution));
      holdResult(results.at(-1), execution);
      if (execution.spend(128)) await execution.pause();
    }
  } catch (error) {
    Object.assign(outcome, { limit: error.data?.limit, messageLength: messageOf(error).length });
  }
  tick();
  clearInterval(timer);
  console.log(JSON.stringify(outcome));
}

async function largestArguments(timeout) {
  const samples = {
    text: 'a'.repeat(MEBIBYTE),
    term: `${'a'.repeat(MEBIBYTE / 4)}b${'a'.repeat(MEBIBYTE / 4)}`,
    wide: 'ΐ\u0001\n'.repeat(4 * MEBIBYTE),
    regex: new Tagged('regex', '(.)()()'),
    decimal: bigdec(`0.${'7'.repeat(2499)}`),
    bytes: new Uint8Array(MEBIBYTE),
    count: 4 * MEBIBYTE,
    vector: times(2 * MEBIBYTE, (i) => (i * 7919) % (2 * MEBIBYTE)),
    set: new Set(times(200_000, (i) => i)),
    map: new Map(times(100_000, (i) => [i, i])),
  };
  for (const [name, builtIn] of distinctFunctions()) {
    for (const names of argumentLists(builtIn, Object.keys(samples), 1500)) {
      const args = names.map((key) => samples[key]);
      const isBuilding = (results, execution) =>
        execution.heldBytes > results.length * 65_536 && !args.includes(results[0]);
      await report(
        `(${name} ${names.slice(0, 3).join(' ')}) of ${args.length}`,
        builtIn,
        () => args,
        isBuilding,
        timeout,
      );
    }
  }
}

/** Results that are small as text, and far larger in memory. */
async function manyRows() {
  const read = (make) => [
    'clojure.edn/read-string',
    (row) => [`[${times(1000, (i) => make(`${row}x${i}`)).join(' ')}]`],
  ];
  const cases = [
    ['keyword', (row) => [`k${row}`]],
    ['vector', (row) => [row]],
    ['hash-set', (row) => [row]],
    ['hash-map', (row) => [row, row]],
    ['re-seq', () => ['()()', 'a'.repeat(1000)]],
    ['*', (row) => [10n ** 2400n, row]],
    ['vec', () => ['語'.repeat(1000)]],
    ...['[1]', '(1)', '#{}', '{}', '{1 1}', '#a 1', '#inst "2000"', '#bytes ""', '1.0', '1M'].map((form) =>
      read(() => form),
    ),
    read((name) => `:k${name}`),
    read((name) => `{:k${name} 1}`),
  ];
  for (const [name, argumentsOf] of cases)
    await report(
      `(${name} ${argumentsOf(0).join(' ').slice(0, 20)})`,
      findBuiltIn(name),
      argumentsOf,
      () => true,
      600_000,
    );
}

/** Patterns near the limit, of each shape that takes much memory. */
async function manyPatterns() {
  const shapes = [
    'a{1000}'.repeat(125),
    '.{0,1000}'.repeat(60),
    '\\pL'.repeat(1900),
    '^\\pL{990}$',
    '[a-z]'.repeat(50_000),
    '(a?)'.repeat(300),
  ];
  for (const shape of shapes) {
    const argumentsOf = (row) => [`${shape}(?:${row})?`, 'a'.repeat(300)];
    await report(shape.slice(0, 20), findBuiltIn('re-find'), argumentsOf, ({ length }) => length < 15, 600_000);
  }
}

await { largestArguments, manyRows, manyPatterns }[process.argv[2]](Number(process.argv[3]));
