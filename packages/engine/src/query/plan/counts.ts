// Asks the indexes how many datoms match a pattern's value or its limits. Averages would miss any skew.
import type { Value } from '@varve/model';
import { between, type Key, keyOf, prefix, type Range } from '../../index/order.js';
import { Part } from '../../index/read/hits.js';
import { estimateCount, fetching } from '../../index/read/ranks.js';
import type { IndexView } from '../../index/read/visibility.js';
import type { Environment } from '../../runtime/environment.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Task } from '../../runtime/task.js';
import type { Attribute } from '../../schema/attribute.js';
import type { Schema } from '../../schema/schema.js';
import { resolveValues } from '../../snapshot/entities.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { storedTypeOf } from '../bind/coercion.js';
import { Origin } from '../bind/origin.js';
import type { Source, SourceShape } from '../bind/sources.js';
import { builtInName } from '../functions/find-function.js';
import type { Clause, PatternClause, Term } from '../parse/ast.js';
import { limitsOn, type UsableLimit, usableBounds } from './value-bounds.js';

/** The values of the single inputs, by name. */
export type Scalars = ReadonlyMap<string, Value>;

export interface Counter {
  readonly pattern: PatternClause;
  /** Whether the count depends on some input, and so may differ from call to call. */
  readonly readsScalars: boolean;
  range(db: Snapshot, scalars: Scalars, execution: ExecutionContext): Task<Range> | Range;
}

const valueOfTerm = (term: Term, scalars: Scalars): Value =>
  term.kind === 'constant' ? term.value : (scalars.get((term as Term & { kind: 'variable' }).name) as Value);

function counterFor(
  pattern: PatternClause,
  attribute: Attribute,
  {
    clauses,
    schema,
    environment,
    scalars,
  }: { clauses: readonly Clause[]; schema: Schema; environment: Environment; scalars: readonly string[] },
): Counter | undefined {
  const { id: a } = attribute;
  const v: Term | undefined = pattern.terms[Part.V];
  const isKnown = (term: Term): boolean =>
    term.kind === 'constant' || (term.kind === 'variable' && scalars.includes(term.name));
  if (v && isKnown(v)) {
    const range: Counter['range'] = function* (db, given, execution) {
      const [value] = yield* resolveValues(db, attribute, [valueOfTerm(v, given)], execution);
      return prefix(2, { a, v: value });
    };
    return attribute.unique ? undefined : { pattern, readsScalars: v.kind === 'variable', range };
  }
  if (v?.kind !== 'variable') return undefined;
  const limits = limitsOn(v.name, clauses, { builtInName: (name) => builtInName(name, environment) }, attribute.isRef);
  const bounds = usableBounds(limits, attribute, isKnown, (term) =>
    isKnown(term)
      ? { origin: Origin.Input, type: undefined }
      : { origin: Origin.Datom, type: storedTypeOf(schema, attribute) },
  );
  if (!bounds) return undefined;
  const endOf = ([limit]: readonly UsableLimit[], given: Scalars): Key =>
    limit ? keyOf(2, { a, v: limit.keyFor(valueOfTerm(limit.term, given)) }) : keyOf(1, { a });
  return {
    pattern,
    readsScalars: [...bounds.low, ...bounds.high].some(({ term }) => term.kind === 'variable'),
    range: (_, given) => between(endOf(bounds.low, given), endOf(bounds.high, given)),
  };
}

/**
 * None if the planner has no choice to make.
 * @param scalars The single inputs whose values will be known.
 */
export function countersFor(
  clauses: readonly Clause[],
  sources: ReadonlyMap<string, SourceShape>,
  environment: Environment,
  scalars: readonly string[],
): Counter[] {
  const patterns = clauses.filter((clause) => clause.kind === 'pattern');
  const hasChoice = patterns.length > 1 || clauses.some(({ kind }) => kind === 'rule');
  return (hasChoice ? patterns : []).flatMap((pattern) => {
    const [db, [e, a]] = [sources.get(pattern.source), pattern.terms as (Term | undefined)[]];
    if (db?.kind !== 'database' || e?.kind === 'constant' || a?.kind !== 'constant') return [];
    const attribute = db.schema.findAttribute(a.value);
    return (attribute && counterFor(pattern, attribute, { clauses, schema: db.schema, environment, scalars })) ?? [];
  });
}

/** It fetches together what the counts need. */
export function* countDatoms(
  counters: readonly Counter[],
  sources: ReadonlyMap<string, Source>,
  scalars: Scalars,
  execution: ExecutionContext,
): Task<number[]> {
  const ranges: { view: IndexView; range: Range }[] = [];
  for (const counter of counters) {
    const db = sources.get(counter.pattern.source) as Snapshot;
    const given = counter.range(db, scalars, execution);
    const range = 'low' in given ? given : yield* given;
    ranges.push({ view: db.index('avet', range.low.a), range });
  }
  const counts: (number | undefined)[] = [];
  for (const segments of new Set(ranges.map(({ view }) => view.segments))) {
    yield* fetching({ segments }, execution, (fetcher) => {
      const own = [...ranges.keys()].filter((i) => ranges[i].view.segments === segments);
      for (const i of own) counts[i] ??= estimateCount(ranges[i].view, fetcher, ranges[i].range);
      return own.every((i) => counts[i] !== undefined) || undefined;
    });
  }
  return counts as number[];
}
