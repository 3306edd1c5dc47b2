// A table that draws only the rows in sight, so its speed does not depend on how many there are.
import { compareByValue, isNumeric, type Value } from '@varve/model';
import type { JSX } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Answer } from '../../src/query.js';
import { EntityLink, kindOf, textOf } from '../parts/values.js';

const ROW_PX = 30;
/** Drawn beyond each edge, so that Tab and a quick scroll meet no gap. */
const SPARE_ROWS = 12;
const ROWS_MEASURED = 200;
const [LEAST_WIDTH_CH, MOST_WIDTH_CH] = [8, 60];
const LONGEST_CELL = 1000;

interface Sorting {
  readonly of: Answer;
  readonly column: number;
  readonly sign: number;
}

function layOut({ headings, rows, linked }: Answer): { widthCh: number; isRight: boolean }[] {
  const every = Math.ceil(rows.length / ROWS_MEASURED);
  const sample = rows.filter((_, i) => i % every === 0);
  return headings.map((heading, c) => {
    const widest = Math.max(LEAST_WIDTH_CH, heading.length + 2, ...sample.map((row) => textOf(row[c]).length));
    return {
      widthCh: Math.min(widest, MOST_WIDTH_CH) + 4,
      isRight: !linked[c] && sample.every((row) => isNumeric(row[c] ?? 0)),
    };
  });
}

function Cell({ value, isLinked, isRight }: { value: unknown; isLinked: boolean; isRight: boolean }): JSX.Element {
  if (isLinked && Number.isSafeInteger(value))
    return (
      <td>
        <EntityLink id={value as number} />
      </td>
    );
  const text = textOf(value).slice(0, LONGEST_CELL);
  return (
    <td class={`${kindOf(value)}${isRight ? ' right' : ''}`} title={text.length > LEAST_WIDTH_CH ? text : undefined}>
      {text}
    </td>
  );
}

export function ResultTable({ answer }: { answer: Answer }): JSX.Element {
  const { headings, linked } = answer;
  const scroller = useRef<HTMLElement>(null);
  const [topRow, setTopRow] = useState(0);
  const [chosen, setChosen] = useState<Sorting>();
  const sorting = chosen?.of === answer ? chosen : undefined;
  const columns = useMemo(() => layOut(answer), [answer]);
  const rows = useMemo(() => {
    if (!sorting) return answer.rows;
    const { column, sign } = sorting;
    return answer.rows.toSorted(
      (x, y) => sign * compareByValue((x[column] ?? null) as Value, (y[column] ?? null) as Value),
    );
  }, [answer, sorting]);
  useLayoutEffect(() => {
    scroller.current?.scrollTo({ top: 0 });
    setTopRow(0);
  }, [rows]);

  const from = Math.max(0, Math.min(topRow, rows.length) - SPARE_ROWS);
  const to = Math.min(rows.length, topRow + Math.ceil(Math.max(screen.height, innerHeight) / ROW_PX) + SPARE_ROWS);
  const signOf = (c: number): number => (sorting?.column === c ? sorting.sign : 0);
  const numberCh = String(rows.length).length + 4;
  return (
    <section
      class="scroller"
      ref={scroller}
      // biome-ignore lint/a11y/noNoninteractiveTabindex: It scrolls by the arrow keys.
      tabIndex={0}
      aria-label="Rows"
      onScroll={({ currentTarget }) => setTopRow(Math.floor(currentTarget.scrollTop / ROW_PX))}
    >
      <table
        class="grid"
        aria-rowcount={rows.length + 1}
        style={{
          '--row': `${ROW_PX}px`,
          minWidth: `${columns.reduce((sum, { widthCh }) => sum + widthCh, numberCh)}ch`,
        }}
      >
        <colgroup>
          {[{ widthCh: numberCh }, ...columns].map(({ widthCh }, c) => (
            <col key={c} style={{ width: `${widthCh}ch` }} />
          ))}
          <col />
        </colgroup>
        <thead>
          <tr aria-rowindex={1}>
            <th>
              <span class="unseen">Row</span>
            </th>
            {headings.map((heading, c) => (
              <th
                key={c}
                class={columns[c].isRight ? 'right' : undefined}
                aria-sort={(['descending', undefined, 'ascending'] as const)[signOf(c) + 1]}
              >
                <button
                  type="button"
                  title="Sort"
                  onClick={() =>
                    setChosen(signOf(c) < 0 ? undefined : { of: answer, column: c, sign: signOf(c) ? -1 : 1 })
                  }
                >
                  {heading}
                </button>
              </th>
            ))}
            <td />
          </tr>
        </thead>
        <tbody style={{ '--above': `${from * ROW_PX}px`, '--below': `${(rows.length - to) * ROW_PX}px` }}>
          {rows.slice(from, to).map((row, i) => (
            <tr key={from + i} aria-rowindex={from + i + 2}>
              <th scope="row">{from + i + 1}</th>
              {row.map((value, c) => (
                <Cell key={c} value={value} isLinked={linked[c]} isRight={columns[c].isRight} />
              ))}
              <td />
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
