// A plan is used again for as long as the schema is the same and the sizes that it rests on are about the same.
import { MEBIBYTE } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Task } from '../../runtime/task.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import { type Arguments, type InputShape, scalarsOf } from '../bind/inputs.js';
import type { Source, SourceShape } from '../bind/sources.js';
import type { Query } from '../parse/ast.js';
import { type Counter, countDatoms, countersFor } from './counts.js';
import { PlanStore } from './plan-store.js';
import type { Situation } from './planner.js';
import { QueryPlanner } from './query-plan.js';

const PLANS_PER_QUERY = 8;
/** Over a thousand plans of five clauses. */
const PLANS_BYTES = 16 * MEBIBYTE;
/**
 * A plan that costs more is made for the values of the single inputs, as PostgreSQL's custom plans are. Counting their
 * datoms on each call takes a few microseconds.
 */
const MOST_GENERIC_COST = 20_000;

const NOTHING_DEFERRED: ReadonlySet<string> = new Set();

const plans = new PlanStore<CachedPlans>(PLANS_BYTES);
const countBytes = (bytes: number): void => plans.count(bytes);

const isAbout = (x: number, y: number): boolean => x <= 2 * y + 8 && y <= 2 * x + 8;

function shapeOf(source: Source): SourceShape {
  if (!(source instanceof Snapshot)) return { kind: 'collection', size: source.length };
  const { schema, statistics, obeysSchema, isOpen, time } = source;
  return { kind: 'database', schema, statistics, obeysSchema, isOpen, isHistory: time.isHistory };
}

function hasShape(source: Source | undefined, shape: SourceShape): boolean {
  if (shape.kind === 'collection') return Array.isArray(source) && isAbout(source.length, shape.size);
  if (!(source instanceof Snapshot) || source.schema !== shape.schema) return false;
  return source.obeysSchema === shape.obeysSchema && source.time.isHistory === shape.isHistory;
}

function isLike(input: InputShape, other: InputShape): boolean {
  return (
    isAbout(input.size, other.size) &&
    [...input.origins].every(
      ([variable, origin]) =>
        other.origins.get(variable) === origin &&
        isAbout(input.repeated.get(variable) ?? input.size, other.repeated.get(variable) ?? other.size),
    )
  );
}

/** What a plan refers to, and must not keep in memory. Each index job makes new statistics. */
function cacheKeysOf(query: Query, { rules, sources }: Arguments): object[] {
  const keys: object[] = rules ? [query, rules] : [query];
  for (const source of sources.values()) if (source instanceof Snapshot) keys.push(source.schema, source.statistics);
  return keys;
}

/** The plans of one query, for one schema and for sources and inputs of about one size. */
export class CachedPlans {
  /** The counters that depend on the single inputs, and the plans for some of the counts that they have given. */
  private counters: readonly Counter[] | undefined;
  private readonly custom: { readonly counts: readonly number[]; readonly planner: QueryPlanner }[] = [];

  /** The sum of the versions of the sources' statistics, when their sizes were last found to suit. */
  private checkedVersion = -1;

  /** @param generic Knows nothing of the single inputs' values. */
  constructor(
    private readonly query: Query,
    readonly generic: QueryPlanner,
  ) {}

  stillHolds(args: Arguments, execution: ExecutionContext): boolean {
    const { situation, reliances } = this.generic;
    if (situation.environment.functions !== execution.environment.functions || situation.rules !== args.rules)
      return false;
    if (situation.sources.size !== args.sources.size) return false;
    let version = 0;
    for (const [name, shape] of situation.sources) {
      if (!hasShape(args.sources.get(name), shape)) return false;
      if (shape.kind === 'database') version += shape.statistics.version;
    }
    for (let i = 0; i < situation.inputs.length; i++) if (!isLike(situation.inputs[i], args.shapes[i])) return false;
    if (version === this.checkedVersion) return true;
    for (const { source, attribute, datoms } of reliances) {
      if (!isAbout((args.sources.get(source) as Snapshot).statistics.datomsOf(attribute), datoms)) return false;
    }
    this.checkedVersion = version;
    return true;
  }

  get isWorthCustomizing(): boolean {
    const { whole, situation } = this.generic;
    const { sources, environment, scalars } = situation;
    if (whole.clauses.cost <= MOST_GENERIC_COST || environment.tuning.disabled.has('custom plans')) return false;
    this.counters ??= countersFor(this.query.where, sources, environment, scalars).filter(
      ({ readsScalars }) => readsScalars,
    );
    return this.counters.length > 0;
  }

  /** Only after `isWorthCustomizing`. */
  *customFor({ sources, scalars }: Arguments, execution: ExecutionContext): Task<QueryPlanner> {
    const { counters = [], custom } = this;
    const { situation } = this.generic;
    const values = new Map(situation.scalars.map((name, i) => [name, scalars[i]]));
    const counts = yield* countDatoms(counters, sources, values, execution);
    const known = custom.find((each) => each.counts.every((count, i) => isAbout(count, counts[i])));
    if (known) return known.planner;
    const all = new Map([...situation.counts, ...counters.map(({ pattern }, i) => [pattern, counts[i]] as const)]);
    const planner = new QueryPlanner(this.query, { ...situation, counts: all, areScalarsCounted: true }, countBytes);
    if (custom.unshift({ counts, planner }) > PLANS_PER_QUERY) custom.pop();
    return planner;
  }

  /** Not kept, since the next call may meet no failure. */
  deferring(deferred: ReadonlySet<string>): QueryPlanner {
    return new QueryPlanner(this.query, { ...this.generic.situation, deferred }, () => undefined);
  }
}

export function findPlans(query: Query, args: Arguments, execution: ExecutionContext): CachedPlans | undefined {
  for (const cached of plans.find(cacheKeysOf(query, args))) if (cached.stillHolds(args, execution)) return cached;
  return undefined;
}

export function* makePlans(query: Query, args: Arguments, execution: ExecutionContext): Task<CachedPlans> {
  // A plan outlives its call, whose own part of the environment can reach all that the call was given.
  const environment = { ...execution.environment, reserveMemory: undefined };
  const sources = new Map([...args.sources].map(([name, source]) => [name, shapeOf(source)]));
  const counters = countersFor(query.where, sources, environment, []);
  const counts = yield* countDatoms(counters, args.sources, new Map(), execution);
  const situation: Situation = {
    environment,
    sources,
    rules: args.rules,
    scalars: scalarsOf(query),
    inputs: args.shapes,
    counts: new Map(counters.map(({ pattern }, i) => [pattern, counts[i]])),
    areScalarsCounted: false,
    deferred: NOTHING_DEFERRED,
  };
  const cached = new CachedPlans(query, new QueryPlanner(query, situation, countBytes));
  const keys = cacheKeysOf(query, args);
  plans.set(keys, [cached, ...plans.find(keys).slice(0, PLANS_PER_QUERY - 1)]);
  return cached;
}
