// The same database value on an engine that has some optimisations off, and batches of another size.
import { createEnvironment, LocalDb } from '@varve/engine';
import { nodeHost } from '@varve/platform/node';
import fc from 'fast-check';
import { OPTIMIZATIONS } from '../../packages/engine/src/runtime/optimizations.js';
import { BATCH_ROWS } from '../../packages/engine/src/segment/vector.js';
import { FILTERS } from './filters.js';

export { OPTIMIZATIONS };

/** With only one off, the others still meet each other as they do in use. */
export const tuning = fc.noBias(
  fc.record({
    disabled: fc.oneof(
      fc.subarray([...OPTIMIZATIONS], { minLength: 1 }),
      fc.constantFrom(...OPTIMIZATIONS).map((one) => [one]),
    ),
    batchRows: fc.integer({ min: 1, max: 7 }),
  }),
);

/** It shares no plans with any other. */
export async function tuned(db, { disabled = [], batchRows = BATCH_ROWS }) {
  const usual = createEnvironment(nodeHost, { functions: FILTERS }, new AbortController().signal);
  const [snapshot] = await LocalDb.resolveInputs([db]);
  return new LocalDb({ ...usual, tuning: { disabled: new Set(disabled), batchRows } }, snapshot);
}

/** What an answer under the tuning has shown, and what a run must show. */
export const factsOfTuning = ({ disabled, batchRows }) => [
  ...disabled.map((optimization) => `${optimization} off`),
  `batches of ${batchRows}`,
];

export const EVERY_TUNING = [1, 2, 3, 4, 5, 6, 7].flatMap((batchRows) =>
  factsOfTuning({ disabled: batchRows === 1 ? OPTIMIZATIONS : [], batchRows }),
);
