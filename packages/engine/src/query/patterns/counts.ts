import { between, keyOf, prefix, type Range } from '../../index/order.js';
import { estimateCount } from '../../index/read/ranks.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { resolveValues } from '../../snapshot/entities.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import { argumentOf, inferredTypeOf } from '../coercion.js';
import type { Clause, PatternClause, Term } from '../parse/ast.js';
import type { Source } from '../run/run.js';
import { boundsOn, usableBounds } from './limits.js';

async function rangeOfConstants(
  db: Snapshot,
  { terms }: PatternClause,
  clauses: readonly Clause[],
  execution: ExecutionContext,
): Promise<Range | undefined> {
  const [e, a, v]: (Term | undefined)[] = [...terms];
  const attribute = e.kind !== 'constant' && a?.kind === 'constant' ? db.schema.findAttribute(a.value) : undefined;
  if (!attribute) return undefined;
  if (v?.kind === 'constant' && !attribute.unique) {
    const [value] = await resolveValues(db, attribute, [v.value], execution);
    return prefix(2, { a: attribute.id, v: value });
  }
  if (v?.kind !== 'variable') return undefined;
  const bounds = boundsOn(v.name, clauses, (name) => execution.environment.functions.has(name), attribute.isRef);
  const sort = { type: inferredTypeOf(db.schema, attribute) };
  const constants = usableBounds(
    bounds,
    attribute,
    () => false,
    (term) => argumentOf(term, new Map(), () => sort),
  );
  if (!constants) return undefined;
  const [start, end] = [constants.low, constants.high].map(([limit]) =>
    limit?.term.kind === 'constant'
      ? keyOf(2, { a: attribute.id, v: limit.keyFor(limit.term.value) })
      : keyOf(1, { a: attribute.id }),
  );
  return between(start, end);
}

/** Asks the indexes how many datoms match each pattern's constant value or range. Averages would miss any skew. */
export async function countConstants(
  clauses: readonly Clause[],
  sources: ReadonlyMap<string, Source>,
  execution: ExecutionContext,
): Promise<Map<PatternClause, number>> {
  const counts = new Map<PatternClause, number>();
  const patterns = clauses.filter((clause) => clause.kind === 'pattern');
  const hasChoice = patterns.length > 1 || clauses.some(({ kind }) => kind === 'rule');
  const count = async (pattern: PatternClause): Promise<void> => {
    const db = sources.get(pattern.source);
    if (!(db instanceof Snapshot)) return;
    const range = await rangeOfConstants(db, pattern, clauses, execution);
    if (range) counts.set(pattern, await estimateCount(db.index('avet', range.low.a), execution, range));
  };
  if (hasChoice) await Promise.all(patterns.map(count));
  return counts;
}
