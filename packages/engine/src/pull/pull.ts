// Pull goes breadth first: each level is one batch of reads, and no depth of data can overflow the stack.
import {
  DEFAULT_LIMIT,
  exportValue,
  incorrect,
  type Pulled,
  type PullPattern,
  type Selection,
  setKey,
  UNLIMITED,
  type Value,
} from '@varve/model';
import { NO_ENTITY } from '../db/entities.js';
import type { Snapshot } from '../db/snapshot.js';
import { holdValue } from '../forms.js';
import { type Callable, callFunction, findFunction, unknownFunction } from '../functions.js';
import { findBuiltIn, LIBRARY } from '../library/library.js';
import type { Work } from '../work.js';
import { isEmpty } from './direct.js';
import { type Field, Gatherer, type Route } from './gather.js';

const EVERYTHING: PullPattern = { wildcardLimit: DEFAULT_LIMIT, selections: [] };
export const EVERYTHING_UNLIMITED: PullPattern = { wildcardLimit: UNLIMITED, selections: [] };

const NO_FIELDS: readonly Field[] = [];

/** One entity under one pattern. */
class Visit {
  fields: readonly Field[] = NO_FIELDS;
  /** For each field that leads to entities, their visits. */
  children: (Visit[] | undefined)[] | undefined;
  result: Pulled | undefined;

  /**
   * @param pattern Undefined to give the id alone.
   * @param seen The entities met since this recursion began.
   * @param depths How many times each recursive selection has been followed to get here.
   */
  constructor(
    readonly id: number,
    readonly pattern: PullPattern | undefined,
    public seen?: Set<number>,
    readonly depths?: ReadonlyMap<Selection, number>,
  ) {}

  /** Adds the visits that its fields lead to, to `next`. */
  take(fields: Field[], next: Visit[]): void {
    this.fields = fields;
    for (let slot = 0; slot < fields.length; slot++) {
      if (!fields[slot].route.attribute?.isRef) continue;
      const children = follow(this, fields[slot]);
      this.children ??= new Array(fields.length);
      this.children[slot] = children;
      for (const child of children) next.push(child);
    }
  }

  /** A visit that goes on with this recursion, or stops at an entity that it has met. */
  recur(id: number, pattern: PullPattern | undefined, depths?: ReadonlyMap<Selection, number>): Visit {
    this.seen ??= new Set([this.id]);
    return this.seen.has(id) ? new Visit(id, undefined) : new Visit(id, pattern, this.seen.add(id), depths);
  }
}

function follow(parent: Visit, { route, values }: Field): Visit[] {
  const { selection, attribute, isReversed } = route;
  const { nested } = selection;
  const ids = values as number[];
  if (typeof nested === 'number') {
    const depth = parent.depths?.get(selection) ?? 0;
    if (depth >= nested) return [];
    const depths = nested === UNLIMITED ? parent.depths : new Map(parent.depths).set(selection, depth + 1);
    return ids.map((id) => parent.recur(id, parent.pattern, depths));
  }
  if (nested || isReversed || !attribute?.isComponent) return ids.map((id) => new Visit(id, nested));
  if (parent.pattern === EVERYTHING || parent.pattern === EVERYTHING_UNLIMITED)
    return ids.map((id) => parent.recur(id, parent.pattern));
  const seen = new Set([parent.id, ...ids]);
  return ids.map((id) => new Visit(id, id === parent.id ? undefined : EVERYTHING, seen));
}

class Pull {
  constructor(
    private readonly db: Snapshot,
    private readonly exact: boolean,
    private readonly work: Work,
  ) {}

  async run(roots: Visit[]): Promise<void> {
    const levels: Visit[][] = [];
    for (let level = roots; level.length > 0; level = await this.expand(level)) levels.push(level);
    for (const level of levels.reverse()) {
      for (const visit of level) {
        const transforms = this.build(visit);
        if (transforms) for (const transform of transforms) await transform();
        if (this.work.spend(8)) await this.work.pause();
      }
    }
  }

  /** Reads one level, and returns the next. */
  private async expand(level: readonly Visit[]): Promise<Visit[]> {
    const byPattern = new Map<PullPattern, Visit[]>();
    for (const visit of level) {
      if (visit.pattern && !byPattern.get(visit.pattern)?.push(visit)) byPattern.set(visit.pattern, [visit]);
    }
    const next: Visit[] = [];
    for (const [pattern, visits] of byPattern) {
      const gathered = await new Gatherer(this.db, pattern, this.work).gather(visits.map(({ id }) => id));
      for (let i = 0; i < visits.length; i++) visits[i].take(gathered[i], next);
    }
    return next;
  }

  /** Makes the result from the children's. Returns the transforms that are still to be applied to it. */
  private build(visit: Visit): (() => Promise<void>)[] | undefined {
    const result: Pulled = visit.pattern ? {} : { 'db/id': visit.id };
    let transforms: (() => Promise<void>)[] | undefined;
    visit.result = result;
    for (let slot = 0; slot < visit.fields.length; slot++) {
      const { route, values } = visit.fields[slot];
      const { key, fallback, transform } = route.selection;
      const value = this.fieldValue(route, values, visit.children?.[slot]);
      if (transform !== undefined) {
        transforms ??= [];
        transforms.push(() => this.transform(result, route.selection, transform, value ?? null));
        setKey(result, key, null);
      } else if (value !== undefined) setKey(result, key, value);
      else if (fallback !== undefined) setKey(result, key, this.copy(fallback, this.exact));
    }
    return transforms;
  }

  private fieldValue({ isList, selection }: Route, values: readonly Value[], children: Visit[] | undefined): unknown {
    if ((children ?? values).length === 0) return undefined;
    const exact = this.exact || selection.transform !== undefined;
    if (!children) return isList ? values.map((value) => this.copy(value, exact)) : this.copy(values[0], exact);
    const maps = children.map(({ result }) => result as Pulled).filter((map) => !isEmpty(map));
    return isList ? maps : maps[0];
  }

  private copy(value: Value, exact: boolean): Value {
    const copy = exportValue(value, exact);
    if (copy !== value) holdValue(copy, this.work);
    return copy;
  }

  private async transform(result: Pulled, { key, fallback }: Selection, name: string, value: unknown): Promise<void> {
    const { environment } = this.work;
    const own = findFunction(environment, name);
    const fn = own ?? (findBuiltIn(name)?.call as Callable | undefined);
    if (!fn) throw unknownFunction(environment, 'varve/unknown-function', 'transform', name, LIBRARY.keys());
    // `name` and its like have no answer for an absent value, which is no reason to fail the pull.
    const isSkipped = !own && value === null && name !== 'str';
    const transformed = isSkipped
      ? null
      : await callFunction(name, fn, [own ? exportValue(value as Value) : value], this.work);
    const chosen = transformed ?? fallback;
    if (chosen === undefined) delete result[key];
    else setKey(result, key, this.copy(chosen, this.exact));
  }
}

/** One result for each id, and null for `NO_ENTITY`. */
export async function pullIds(
  db: Snapshot,
  pattern: PullPattern,
  ids: readonly number[] | Promise<readonly number[]>,
  exact: boolean,
  work: Work,
): Promise<(Pulled | null)[]> {
  // Awaited before anything can throw, so that its own failure is never left unhandled.
  const roots = (await ids).map((id) => (id === NO_ENTITY ? undefined : new Visit(id, pattern)));
  if (db.time.isHistory) {
    const message =
      'A history value cannot be pulled, since it holds many states of an entity. Query it, or pull from asOf.';
    throw incorrect('varve/invalid-argument', message);
  }
  await new Pull(db, exact, work).run(roots.filter((visit) => visit !== undefined));
  return roots.map((visit) => visit?.result ?? null);
}
