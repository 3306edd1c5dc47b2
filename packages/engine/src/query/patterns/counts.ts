import { resolveValues } from '../../db/entities.js';
import { Snapshot } from '../../db/snapshot.js';
import { between, bound, prefix, type Range } from '../../index/order.js';
import { estimateCount } from '../../index/ranks.js';
import type { Work } from '../../work.js';
import { argumentOf, inferredTypeOf } from '../coercion.js';
import type { Clause, PatternClause, Term } from '../parse/ast.js';
import type { Source } from '../run/run.js';
import { boundsOn, usableBounds } from './limits.js';

async function rangeOfConstants(
  db: Snapshot,
  { terms }: PatternClause,
  clauses: readonly Clause[],
  work: Work,
): Promise<Range | undefined> {
  const [e, a, v]: (Term | undefined)[] = [...terms];
  const attribute = e.kind !== 'constant' && a?.kind === 'constant' ? db.schema.findAttribute(a.value) : undefined;
  if (!attribute) return undefined;
  if (v?.kind === 'constant' && !attribute.unique) {
    const [value] = await resolveValues(db, attribute, [v.value], work);
    return prefix(2, { a: attribute.id, v: value });
  }
  if (v?.kind !== 'variable') return undefined;
  const bounds = boundsOn(v.name, clauses, (name) => work.environment.functions.has(name), attribute.isRef);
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
      ? bound(2, { a: attribute.id, v: limit.keyFor(limit.term.value) })
      : bound(1, { a: attribute.id }),
  );
  return between(start, end);
}

/** Asks the indexes how many datoms match each pattern's constant value or range. Averages would miss any skew. */
export async function countConstants(
  clauses: readonly Clause[],
  sources: ReadonlyMap<string, Source>,
  work: Work,
): Promise<Map<PatternClause, number>> {
  const counts = new Map<PatternClause, number>();
  const patterns = clauses.filter((clause) => clause.kind === 'pattern');
  const hasChoice = patterns.length > 1 || clauses.some(({ kind }) => kind === 'rule');
  const count = async (pattern: PatternClause): Promise<void> => {
    const db = sources.get(pattern.source);
    if (!(db instanceof Snapshot)) return;
    const range = await rangeOfConstants(db, pattern, clauses, work);
    if (range) counts.set(pattern, await estimateCount(db.index('avet', range.low.a), work, range));
  };
  if (hasChoice) await Promise.all(patterns.map(count));
  return counts;
}
