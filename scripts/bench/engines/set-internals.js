// The engine's own sets, which the package does not export.
export { RowSet } from '../../../packages/engine/src/query/operators/tables/row-set.js';
export { IdSet } from '../../../packages/engine/src/segment/id-set.js';
export { BATCH_ROWS, Encoding, EVERY_ROW, Vector } from '../../../packages/engine/src/segment/vector.js';
