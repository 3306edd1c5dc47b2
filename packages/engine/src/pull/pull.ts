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
import { builtInCallable } from '../library/call.js';
import { findBuiltIn, LIBRARY } from '../library/library.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { holdValue } from '../runtime/forms.js';
import { callFunction, findFunction, unknownFunction } from '../runtime/user-functions.js';
import { NO_ENTITY } from '../snapshot/entities.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { isEmpty } from './direct.js';
import { type Field, Gatherer, type Route } from './gather.js';
import { type Depths, NO_DEPTHS, Recursion } from './recursion.js';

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
   * @param recursion The one that led here, or that begins here once a recursive selection is followed.
   */
  constructor(
    readonly id: number,
    readonly pattern: PullPattern | undefined,
    private recursion?: Recursion,
    readonly depths = NO_DEPTHS,
  ) {}

  /** Adds the visits that its fields lead to, to `next`. */
  take(fields: Field[], next: Visit[], execution: ExecutionContext): void {
    this.fields = fields;
    for (let slot = 0; slot < fields.length; slot++) {
      if (!fields[slot].route.attribute?.isRef) continue;
      const children = follow(this, fields[slot], execution);
      this.children ??= new Array(fields.length);
      this.children[slot] = children;
      for (const child of children) next.push(child);
    }
  }

  /** A visit that goes on with this recursion, or that gives the id alone where the recursion stops. */
  recur(id: number, depths: Depths, execution: ExecutionContext): Visit {
    this.recursion ??= new Recursion([this.id]);
    return this.recursion.enters(id, depths, execution)
      ? new Visit(id, this.pattern, this.recursion, depths)
      : new Visit(id, undefined);
  }
}

function follow(parent: Visit, { route, values }: Field, execution: ExecutionContext): Visit[] {
  const { selection, attribute, isReversed } = route;
  const { nested } = selection;
  const ids = values as number[];
  if (ids.length === 0) return [];
  if (typeof nested === 'number') {
    const depth = parent.depths.get(selection) ?? 0;
    if (depth >= nested) return [];
    const depths = nested === UNLIMITED ? parent.depths : new Map(parent.depths).set(selection, depth + 1);
    return ids.map((id) => parent.recur(id, depths, execution));
  }
  if (nested || isReversed || !attribute?.isComponent) return ids.map((id) => new Visit(id, nested));
  if (parent.pattern === EVERYTHING || parent.pattern === EVERYTHING_UNLIMITED)
    return ids.map((id) => parent.recur(id, NO_DEPTHS, execution));
  const recursion = new Recursion([parent.id, ...ids]);
  return ids.map((id) => new Visit(id, id === parent.id ? undefined : EVERYTHING, recursion));
}

/** `name` and its like refuse nil, which is no reason to fail a pull of an entity that lacks the attribute. */
function resultForNil(name: string): Value {
  try {
    return findBuiltIn(name)?.call(null) ?? null;
  } catch {
    return null;
  }
}

class Pull {
  constructor(
    private readonly db: Snapshot,
    private readonly exact: boolean,
    private readonly execution: ExecutionContext,
  ) {}

  async run(roots: Visit[]): Promise<void> {
    const levels: Visit[][] = [];
    for (let level = roots; level.length > 0; level = await this.expand(level)) levels.push(level);
    for (const level of levels.reverse()) {
      for (const visit of level) {
        const transforms = this.build(visit);
        if (transforms) for (const transform of transforms) await transform();
        if (this.execution.spend(8)) await this.execution.pause();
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
      const gathered = await new Gatherer(this.db, pattern, this.execution).gather(visits.map(({ id }) => id));
      for (let i = 0; i < visits.length; i++) {
        visits[i].take(gathered[i], next, this.execution);
        if (this.execution.spend(1)) await this.execution.pause();
      }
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
        const given = value ?? (values.length === 0 ? null : undefined);
        transforms.push(() => this.transform(result, route.selection, transform, given));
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
    if (copy !== value) holdValue(copy, this.execution);
    return copy;
  }

  /** @param value Null if the entity has none, and undefined if the pattern leaves it out, as at the limit of a recursion. */
  private async transform(result: Pulled, { key, fallback }: Selection, name: string, value: unknown): Promise<void> {
    const { environment } = this.execution;
    const own = findFunction(environment, name);
    const fn = own ?? builtInCallable(name, this.execution);
    if (!fn) throw unknownFunction(environment, 'varve/unknown-function', 'transform', name, LIBRARY.keys());
    let transformed: Value = null;
    if (own) transformed = await callFunction(name, own, [exportValue((value ?? null) as Value)], this.execution);
    else if (value === null) transformed = resultForNil(name);
    else if (value !== undefined) transformed = await callFunction(name, fn, [value], this.execution);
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
  execution: ExecutionContext,
): Promise<(Pulled | null)[]> {
  // Awaited before anything can throw, so that its own failure is never left unhandled.
  const roots = (await ids).map((id) => (id === NO_ENTITY ? undefined : new Visit(id, pattern)));
  if (db.time.isHistory) {
    const message =
      'A history value cannot be pulled, since it holds many states of an entity. Query it, or pull from asOf.';
    throw incorrect('varve/invalid-argument', message);
  }
  await new Pull(db, exact, execution).run(roots.filter((visit) => visit !== undefined));
  return roots.map((visit) => visit?.result ?? null);
}
