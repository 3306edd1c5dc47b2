// What a query gave: its rows or its plan, and the way to save them.
import { type ExplainedStep, type Explanation, toVarveError, type VarveError } from '@varve/model';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Answer, Question } from '../../src/query.js';
import { call } from '../calls.js';
import { Empty, Failure } from '../parts/states.js';
import { counted } from '../parts/values.js';
import { ResultTable } from './result-table.js';

const timeOf = (ms: number): string =>
  ms < 1000 ? `${ms.toFixed(ms < 10 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(1)} s`;

async function save(question: Question, format: 'csv' | 'json'): Promise<void> {
  const text = await call('download', { ...question, format });
  // Without the mark, Excel reads a CSV in the system's own code page.
  const href = URL.createObjectURL(new Blob([format === 'csv' ? '\ufeff' : '', text]));
  Object.assign(document.createElement('a'), { href, download: `${question.db}-t${question.t}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function Rows({ answer, question }: { answer: Answer; question: Question }): JSX.Element {
  const [saving, setSaving] = useState<{ format?: string; error?: VarveError }>({});
  const download = (format: 'csv' | 'json'): void => {
    setSaving({ format });
    save(question, format).then(
      () => setSaving({}),
      (error: unknown) => setSaving({ error: toVarveError(error) }),
    );
  };
  const { rows, isCut, elapsedMs } = answer;
  return (
    <>
      {rows.length > 0 ? (
        <ResultTable answer={answer} />
      ) : (
        <Empty title="No rows">Nothing matches at t {question.t}. The plan shows which clause left none.</Empty>
      )}
      {saving.error && <Failure error={saving.error} />}
      <footer class="bar">
        <span role="status">
          {isCut && 'The first '}
          {counted(rows.length, 'row')} in {timeOf(elapsedMs)}, at t {question.t}
          {isCut && '. A download has them all.'}
        </span>
        <span class="spacer" />
        {(['csv', 'json'] as const).map((format) => (
          <button key={format} type="button" aria-busy={saving.format === format} onClick={() => download(format)}>
            Download {format.toUpperCase()}
          </button>
        ))}
      </footer>
    </>
  );
}

function flatten(steps: readonly ExplainedStep[], depth: number): (ExplainedStep & { depth: number })[] {
  return steps.flatMap((step) => [{ ...step, depth }, ...flatten(step.steps ?? [], depth + 1)]);
}

export function Plan({ plan }: { plan: Explanation }): JSX.Element {
  const steps = flatten(plan.steps, 0);
  const most = Math.max(1, ...steps.map(({ actualRows }) => actualRows));
  return (
    <>
      <div class="scroller">
        <table class="plan">
          <thead>
            <tr>
              <th>Clause, in the order run</th>
              <th>Operator</th>
              <th>Index</th>
              <th class="right">Segments read</th>
              <th class="right">Expected rows</th>
              <th class="right">Rows</th>
              <td />
            </tr>
          </thead>
          <tbody>
            {steps.map(({ clause, operator, index, estimatedRows, actualRows, segmentsRead, depth }, i) => (
              <tr key={i}>
                <td>
                  <code style={{ marginLeft: `${depth * 2}ch` }}>{clause}</code>
                </td>
                <td>{operator}</td>
                <td>{index?.toUpperCase()}</td>
                {[segmentsRead, estimatedRows, actualRows].map((count, c) => (
                  <td key={c} class="right">
                    {count.toLocaleString('en-US')}
                  </td>
                ))}
                <td class="share">
                  <span style={{ width: `${(100 * actualRows) / most}%` }} />
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <footer class="bar">
        <span role="status">
          {counted(plan.rows, 'row')} in {timeOf(plan.elapsedMs)}, with {counted(plan.segmentsRead, 'segment')} read
          from storage
        </span>
      </footer>
    </>
  );
}
