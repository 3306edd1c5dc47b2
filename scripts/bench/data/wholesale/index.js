// A wholesaler's generated orders, in the shape of TPC-H. A share of 1 is about a tenth of its scale factor 1.
import { analyticQuestions } from './analytic.js';
import { catalogueOf, stepsOf } from './generate.js';
import { smallQuestions } from './small.js';
import { hasSqlIndex, sqlIndexes, tables } from './tables.js';

export function wholesaler(share) {
  const catalogue = catalogueOf(share);
  return {
    tables,
    steps: { [Symbol.iterator]: () => stepsOf(catalogue) },
    hasSqlIndex,
    sqlIndexes,
    questions: [
      ...analyticQuestions(catalogue).map((question) => ({ ...question, isAnalytic: true })),
      ...smallQuestions(catalogue),
    ],
  };
}
