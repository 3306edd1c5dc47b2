// A plan is used again for as long as the schema is the same and the sizes that it rests on are about the same.
import { MEBIBYTE } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import type { InputShape } from '../clauses/tables.js';
import type { Arguments } from '../inputs.js';
import type { Clause, PatternClause, Query } from '../parse/ast.js';
import { countConstants } from '../patterns/counts.js';
import type { Source } from '../run/run.js';
import type { SourceShape, Surroundings } from './context.js';
import { type EdgePlan, planEdge } from './edge.js';
import type { Candidate, Plan } from './plan.js';
import { PlanStore } from './plan-store.js';
import { Planner, type Reliance, type Situation } from './planner.js';

const PLANS_PER_QUERY = 8;
/** Over a thousand plans of five clauses. */
const PLANS_BYTES = 16 * MEBIBYTE;
// A clause's step takes this much, and more for each variable that is bound before it.
const STEP_BYTES = 2500;
const BINDING_BYTES = 48;

export interface Plans {
  readonly whole: Plan;
  /** For the first rows of a sorted result. It is made when it is first asked for. */
  edge(): EdgePlan | undefined;
}

interface CachedPlan extends Plans {
  readonly situation: Situation;
  readonly reliances: readonly Reliance[];
}

const plans = new PlanStore<CachedPlan>(PLANS_BYTES);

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

function stillHolds({ situation, reliances }: CachedPlan, args: Arguments, execution: ExecutionContext): boolean {
  if (situation.environment.functions !== execution.environment.functions || situation.rules !== args.rules)
    return false;
  if (situation.sources.size !== args.sources.size) return false;
  for (const [name, shape] of situation.sources) if (!hasShape(args.sources.get(name), shape)) return false;
  for (const { source, attribute, datoms } of reliances) {
    if (!isAbout((args.sources.get(source) as Snapshot).statistics.datomsOf(attribute), datoms)) return false;
  }
  for (let i = 0; i < situation.inputs.length; i++) if (!isLike(situation.inputs[i], args.shapes[i])) return false;
  return true;
}

/** What a plan refers to, and must not keep in memory. Each index job makes new statistics. */
function ownersOf(query: Query, { rules, sources }: Arguments): object[] {
  const owners: object[] = rules ? [query, rules] : [query];
  for (const source of sources.values()) if (source instanceof Snapshot) owners.push(source.schema, source.statistics);
  return owners;
}

/** Counts the memory of what it plans, which for a rule may be long after the query's plan was cached. */
class CountingPlanner extends Planner {
  bytes = 0;

  override candidates(clauses: readonly Clause[], surroundings: Surroundings): Candidate[] {
    const variables = new Set(clauses.flatMap((clause) => clause.variables));
    const bytes = clauses.length * (STEP_BYTES + BINDING_BYTES * variables.size);
    this.bytes += bytes;
    plans.count(bytes);
    return super.candidates(clauses, surroundings);
  }
}

export function cachedPlans(query: Query, args: Arguments, execution: ExecutionContext): Plans | undefined {
  for (const cached of plans.find(ownersOf(query, args))) if (stillHolds(cached, args, execution)) return cached;
  return undefined;
}

export async function newPlans(query: Query, args: Arguments, execution: ExecutionContext): Promise<Plans> {
  const situation: Situation = {
    // A plan outlives its call, whose own part of the environment can reach all that the call was given.
    environment: { ...execution.environment, reserveMemory: undefined },
    sources: new Map([...args.sources].map(([name, source]) => [name, shapeOf(source)])),
    rules: args.rules,
    scalars: [...args.scalars.columns.keys()],
    inputs: args.shapes,
  };
  const cached = planFor(query, situation, await countConstants(query.where, args.sources, execution));
  const owners = ownersOf(query, args);
  plans.set(owners, [cached, ...plans.find(owners).slice(0, PLANS_PER_QUERY - 1)]);
  return cached;
}

/** A function of its own, so that what it returns holds on to no database value. */
function planFor(query: Query, situation: Situation, counts: ReadonlyMap<PatternClause, number>): CachedPlan {
  const planner = new CountingPlanner(situation, counts);
  const whole = planner.plan(query);
  let made: { edge: EdgePlan | undefined } | undefined;
  const edge = (): EdgePlan | undefined => {
    if (!made) plans.count(planner.bytes);
    made ??= { edge: planEdge(query, situation, counts) };
    return made.edge;
  };
  return { whole, edge, situation, reliances: planner.reliances };
}
