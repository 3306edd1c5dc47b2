// From the relation that the clauses give to the rows that were asked for.
import { invalidQuery, type Page } from '@varve/model';
import type { Span } from '../../index/locate.js';
import { andThen, type ExecutionContext } from '../../runtime/execution-context.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import type { Arguments } from '../inputs.js';
import type { Query } from '../parse/ast.js';
import { type Column, columnOf, pick, type Relation } from '../run/relation.js';
import { RowSet } from '../run/row-set.js';
import type { Run } from '../run/run.js';
import { aggregate, reducerFor } from './group.js';
import { firstRows } from './order.js';

/** Throws for a mistake in `:find` that only the inputs or the registered functions can show. */
export function checkFind({ find }: Query, { sources }: Arguments, execution: ExecutionContext): void {
  for (const element of find) {
    if (element.kind === 'aggregate') reducerFor(element, execution.environment);
    else if (element.kind === 'pull' && !(sources.get(element.source) instanceof Snapshot)) {
      throw invalidQuery(
        `${element.text} needs a database, and ${element.source} is not one. Write (pull $db ${element.variable} …).`,
      );
    }
  }
}

/** The rows that are wanted. With `isRepeatable`, they come in an order that does not depend on the plan. */
export interface Selection extends Page {
  readonly isRepeatable?: boolean;
}

/** Where the page lies in the whole result. */
export function spanOf({ shape, offset, limit }: Query, page: Page): Span {
  const from = offset + page.offset;
  const count = shape === 'scalar' || shape === 'tuple' ? Math.min(page.limit, 1) : page.limit;
  return { from, to: Math.min(offset + limit, from + count) };
}

/** The columns of `:find`, aggregated, in order, and cut to the page. Pulls are still their entities. */
export function selectRows(query: Query, relation: Relation, page: Selection, run: Run): Column[] | Promise<Column[]> {
  const { find } = query;
  if (find.some(({ kind }) => kind === 'aggregate'))
    return aggregate(find, relation, run).then((columns) => cutToPage(query, columns, relation, page, run));
  return cutToPage(
    query,
    find.map(({ variable }) => columnOf(relation, variable)),
    relation,
    page,
    run,
  );
}

function cutToPage(
  query: Query,
  columns: Column[],
  relation: Relation,
  page: Selection,
  run: Run,
): Column[] | Promise<Column[]> {
  const span = spanOf(query, page);
  const isWhole = query.orderBy.length === 0 && span.from === 0 && span.to >= columns[0].length && !page.isRepeatable;
  return isWhole ? columns : sortAndCut(query, columns, relation, span, run);
}

function sortAndCut(
  { orderBy, sortOnly }: Query,
  columns: Column[],
  relation: Relation,
  { from, to }: Span,
  { sources, execution }: Run,
): Column[] | Promise<Column[]> {
  if (sortOnly.length === 0)
    return andThen(firstRows(columns, orderBy, to, execution), (rows) => pickEach(columns, rows.slice(from)));
  const keys = [...columns, ...sortOnly.map((variable) => columnOf(relation, variable))];
  return andThen(firstRows(keys, orderBy, relation.size, execution), async (rows) => {
    // A row that has several values of the sort key stands where the first of them puts it.
    const distinct = new RowSet(columns.length, sources);
    await distinct.number(pickEach(columns, rows), rows.length, true, execution);
    return distinct.columns.map((column) => column.slice(from, to));
  });
}

function pickEach(columns: readonly Column[], rows: readonly number[]): Column[] {
  return columns.map((column) => pick(column, rows));
}
