// Orders clauses by a beam search on estimated cost.

import type { Origin } from '../bind/origin.js';
import { type BoundVariables, type Candidate, type PhysicalOperator, UnboundVariables, unbound } from './plan.js';

/** Orders kept at each length. With this many, every order of up to six clauses is tried. */
const BEAM_WIDTH = 20;
/** Past this many clauses, the search takes the cheapest next step and no other. */
const MOST_CLAUSES_FOR_BEAM = 20;

export interface JoinRequest {
  readonly candidates: readonly Candidate[];
  readonly bound: BoundVariables;
  readonly outputs: readonly string[];
  /** Gives the ordered scan that a candidate offers. One must then come before any step that gives several rows. */
  readonly orderedScanOf?: (candidate: Candidate, bound: BoundVariables) => PhysicalOperator | undefined;
}

export interface SortKey {
  readonly variable: string;
  readonly isDescending: boolean;
}

export interface Placement {
  readonly candidate: Candidate;
  readonly physical: PhysicalOperator;
  readonly before: BoundVariables;
  /** After it. */
  readonly rows: number;
  readonly cost: number;
  readonly previous: Placement | undefined;
  /** The placements that it stands for, if it is a semi-join of several. */
  readonly parts?: readonly Placement[];
  /** Set if it needs only the rows that come first by this key. */
  readonly topNKey?: SortKey;
}

interface Prefix {
  readonly last: Placement | undefined;
  readonly bound: BoundVariables;
  readonly remaining: readonly Candidate[];
}

/** For each candidate, the variables that it should wait for, and the candidates that would give them names. */
type Waits = Map<Candidate, { variable: string; namer: Candidate }[]>;

function findWaits(candidates: readonly Candidate[]): Waits {
  const users = new Map<string, { candidate: Candidate; origin: Origin }[]>();
  for (const candidate of candidates) {
    for (const variable of candidate.variables) {
      const use = { candidate, origin: candidate.originOf(variable, new Set()) };
      if (!users.get(variable)?.push(use)) users.set(variable, [use]);
    }
  }
  const waitsOf = (candidate: Candidate, variable: string): { variable: string; namer: Candidate }[] => {
    const uses = users.get(variable) ?? [];
    const own = uses.find((use) => use.candidate === candidate)?.origin ?? 0;
    return uses.filter(({ origin }) => origin > own).map((use) => ({ variable, namer: use.candidate }));
  };
  return new Map(
    candidates.map((candidate) => [candidate, candidate.resolves.flatMap((variable) => waitsOf(candidate, variable))]),
  );
}

/** The most rows that can be left after a placement, once the variables that nothing needs have been dropped. */
function mostRows(last: Placement, remaining: readonly Candidate[], { bound: given, outputs }: JoinRequest): number {
  const needed = new Set([...outputs, ...remaining.flatMap(({ variables }) => variables)]);
  let combinations = 1;
  for (const variable of needed) {
    const known = given.has(variable) ? undefined : (last.physical.binds.get(variable) ?? last.before.get(variable));
    if (known && !known.isConstant) combinations *= known.domain > 1 ? known.domain : Infinity;
  }
  let most = combinations;
  for (let each: Placement | undefined = last; each; each = each.previous) {
    if (unbound([...each.physical.binds.keys()], each.before).some((variable) => needed.has(variable))) break;
    most = Math.min(most, each.previous?.rows ?? 1);
  }
  return most;
}

function hasOrderedScan(last: Placement | undefined): boolean {
  return last !== undefined && (last.physical.name === 'ordered scan' || hasOrderedScan(last.previous));
}

class JoinSearch {
  private readonly waits: Waits;
  private readonly width: number;
  private readonly positions: Map<Candidate, number>;

  constructor(
    private readonly request: JoinRequest,
    private readonly deferred: ReadonlySet<string>,
  ) {
    const { candidates } = request;
    this.waits = findWaits(candidates);
    this.width = candidates.length <= MOST_CLAUSES_FOR_BEAM ? BEAM_WIDTH : 1;
    this.positions = new Map(candidates.map((candidate, i) => [candidate, i]));
  }

  /** The best prefixes that are one longer. Empty if no clause can come next. */
  extend(beam: readonly Prefix[]): Prefix[] {
    const options = beam.flatMap((prefix) => this.continuations(prefix).map((last) => ({ prefix, last })));
    options.sort((x, y) => x.last.cost + x.last.rows - (y.last.cost + y.last.rows) || 0);
    const best = new Map<string, Prefix>();
    for (const { prefix, last } of options) {
      const remaining = prefix.remaining.filter((candidate) => candidate !== last.candidate);
      const key = this.width === 1 ? '' : remaining.map((candidate) => this.positions.get(candidate)).join();
      if (best.has(key)) continue;
      const rows = Math.min(last.rows, mostRows(last, remaining, this.request));
      best.set(key, { last: { ...last, rows }, remaining, bound: new Map([...prefix.bound, ...last.physical.binds]) });
      if (best.size === this.width) break;
    }
    return [...best.values()];
  }

  /** The placements that may come next. */
  private continuations({ last, bound, remaining }: Prefix): Placement[] {
    const [rows, cost] = last ? [last.rows, last.cost] : [1, 0];
    const { orderedScanOf } = this.request;
    const needsScan = orderedScanOf !== undefined && !hasOrderedScan(last);
    const byUrgency: Placement[][] = [[], [], []];
    for (const candidate of remaining) {
      const scan = needsScan ? orderedScanOf(candidate, bound) : undefined;
      const physical = scan ?? candidate.physical(bound);
      if (physical instanceof UnboundVariables || (needsScan && !scan && physical.yields !== 'one')) continue;
      const rowsOut = rows * physical.fanout;
      const total = cost + physical.setupCost + rows * physical.rowCost + rowsOut;
      const placement = { candidate, physical, before: bound, rows: rowsOut, cost: total, previous: last };
      const isWaiting = this.waits
        .get(candidate)
        ?.some(({ variable, namer }) => !bound.has(variable) && remaining.includes(namer));
      const isDeferred = this.deferred.has(candidate.text);
      // A cheap test is never worth putting off.
      if (physical.name === 'filter' && !isDeferred) return [placement];
      byUrgency[isWaiting ? 2 : isDeferred ? 1 : 0].push(placement);
    }
    if (!needsScan) return byUrgency.find((placements) => placements.length > 0) ?? [];
    // What keeps to one row comes first, since it may give the scan its limits.
    const single = byUrgency[0].filter(({ physical }) => physical.name !== 'ordered scan');
    return single.length > 0 ? single : byUrgency[0];
  }
}

/** Of the clauses that cannot run, the one that is not merely waiting for another of them. */
function rootCause({ bound, remaining }: Prefix): UnboundVariables {
  const causes = remaining.map((candidate) => candidate.physical(bound) as UnboundVariables);
  const isPromised = (variable: string): boolean =>
    remaining.some((candidate, i) => candidate.variables.includes(variable) && !causes[i].variables.includes(variable));
  return causes.find(({ variables }) => !variables.every(isPromised)) ?? causes[0];
}

export interface JoinOrder {
  readonly placements: readonly Placement[];
  readonly bound: BoundVariables;
  /** Set if some clauses could not be placed at all. */
  readonly stuck: UnboundVariables | undefined;
}

export function orderJoins(request: JoinRequest, deferred: ReadonlySet<string>): JoinOrder {
  const search = new JoinSearch(request, deferred);
  let beam: Prefix[] = [{ last: undefined, bound: request.bound, remaining: request.candidates }];
  for (let next = search.extend(beam); next.length > 0; next = search.extend(beam)) beam = next;
  const [best] = beam;
  const placements: Placement[] = [];
  for (let placement = best.last; placement; placement = placement.previous) placements.unshift(placement);
  if (request.orderedScanOf && !hasOrderedScan(best.last))
    return { placements, bound: best.bound, stuck: new UnboundVariables([], '') };
  return { placements, bound: best.bound, stuck: best.remaining.length > 0 ? rootCause(best) : undefined };
}
