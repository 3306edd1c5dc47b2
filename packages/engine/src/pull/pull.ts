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
import { type Task, wait } from '../runtime/task.js';
import { callFunction, findFunction, unknownFunction } from '../runtime/user-functions.js';
import { NO_ENTITY } from '../snapshot/entities.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { type Field, FieldReader } from './fields.js';
import { type Depths, NO_DEPTHS, Recursion } from './recursion.js';
import type { Route } from './routes.js';

const EVERYTHING: PullPattern = { wildcardLimit: DEFAULT_LIMIT, selections: [] };
export const EVERYTHING_UNLIMITED: PullPattern = { wildcardLimit: UNLIMITED, selections: [] };

const NO_FIELDS: readonly Field[] = [];

/** One entity under one pattern. */
class PullNode {
  fields: readonly Field[] = NO_FIELDS;
  /** For each field that leads to entities, their nodes. */
  children: (PullNode[] | undefined)[] | undefined;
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

  get isEmpty(): boolean {
    for (const _ in this.result) return false;
    return true;
  }

  /** Adds the nodes that its fields lead to, to `next`. */
  take(fields: Field[], next: PullNode[], execution: ExecutionContext): void {
    this.fields = fields;
    for (let slot = 0; slot < fields.length; slot++) {
      if (!fields[slot].route.attribute?.isRef) continue;
      const children = follow(this, fields[slot], execution);
      this.children ??= new Array(fields.length);
      this.children[slot] = children;
      for (const child of children) next.push(child);
    }
  }

  /** A node that goes on with this recursion, or that gives the id alone where the recursion stops. */
  recur(id: number, depths: Depths, execution: ExecutionContext): PullNode {
    this.recursion ??= new Recursion([this.id]);
    return this.recursion.enters(id, depths, execution)
      ? new PullNode(id, this.pattern, this.recursion, depths)
      : new PullNode(id, undefined);
  }
}

function follow(parent: PullNode, { route, values }: Field, execution: ExecutionContext): PullNode[] {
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
  if (nested || isReversed || !attribute?.isComponent) return ids.map((id) => new PullNode(id, nested));
  if (parent.pattern === EVERYTHING || parent.pattern === EVERYTHING_UNLIMITED)
    return ids.map((id) => parent.recur(id, NO_DEPTHS, execution));
  const recursion = new Recursion([parent.id, ...ids]);
  return ids.map((id) => new PullNode(id, id === parent.id ? undefined : EVERYTHING, recursion));
}

/** `name` and its like refuse nil, which is no reason to fail a pull of an entity that lacks the attribute. */
function resultForNil(name: string): Value {
  try {
    return findBuiltIn(name)?.call(null) ?? null;
  } catch {
    return null;
  }
}

function byPattern(level: readonly PullNode[]): Iterable<readonly PullNode[]> {
  if (level.every(({ pattern }) => pattern === level[0].pattern)) return [level];
  const groups = new Map<PullPattern | undefined, PullNode[]>();
  for (const node of level) if (!groups.get(node.pattern)?.push(node)) groups.set(node.pattern, [node]);
  return groups.values();
}

class Pull {
  private readonly reader: FieldReader;

  constructor(
    db: Snapshot,
    private readonly exact: boolean,
    private readonly execution: ExecutionContext,
  ) {
    this.reader = new FieldReader(db, execution);
  }

  *run(roots: PullNode[]): Task<void> {
    const { execution } = this;
    const levels: PullNode[][] = [];
    for (let level = roots; level.length > 0; level = yield* this.expand(level)) levels.push(level);
    for (const level of levels.reverse()) {
      for (const node of level) {
        const transforms = this.build(node);
        if (transforms) for (const transform of transforms) yield* wait(transform());
        if (execution.spend(8)) yield execution.pause();
      }
    }
  }

  /** Reads one level, and returns the next. */
  private *expand(level: readonly PullNode[]): Task<PullNode[]> {
    const { execution } = this;
    const next: PullNode[] = [];
    for (const nodes of byPattern(level)) {
      const { pattern } = nodes[0];
      if (!pattern) continue;
      const fields = yield* this.reader.read(
        pattern,
        nodes.map(({ id }) => id),
      );
      for (let i = 0; i < nodes.length; i++) {
        nodes[i].take(fields[i], next, execution);
        if (execution.spend(1)) yield execution.pause();
      }
    }
    return next;
  }

  /** Makes the result from the children's. Returns the transforms that are still to be applied to it. */
  private build(node: PullNode): (() => Promise<void>)[] | undefined {
    const result: Pulled = node.pattern ? {} : { 'db/id': node.id };
    let transforms: (() => Promise<void>)[] | undefined;
    node.result = result;
    for (let slot = 0; slot < node.fields.length; slot++) {
      const { route, values } = node.fields[slot];
      const { key, fallback, transform } = route.selection;
      const value = this.fieldValue(route, values, node.children?.[slot]);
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

  private fieldValue(
    { isList, selection }: Route,
    values: readonly Value[],
    children: PullNode[] | undefined,
  ): unknown {
    if ((children ?? values).length === 0) return undefined;
    const exact = this.exact || selection.transform !== undefined;
    if (!children) return isList ? values.map((value) => this.copy(value, exact)) : this.copy(values[0], exact);
    if (!isList) return children[0].isEmpty ? undefined : children[0].result;
    return children.filter(({ isEmpty }) => !isEmpty).map(({ result }) => result);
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
export function* pullIds(
  db: Snapshot,
  pattern: PullPattern,
  ids: readonly number[],
  exact: boolean,
  execution: ExecutionContext,
): Task<(Pulled | null)[]> {
  const roots = ids.map((id) => (id === NO_ENTITY ? undefined : new PullNode(id, pattern)));
  if (db.time.isHistory) {
    const message =
      'A history value cannot be pulled, since it holds many states of an entity. Query it, or pull from asOf.';
    throw incorrect('varve/invalid-argument', message);
  }
  yield* new Pull(db, exact, execution).run(roots.filter((node) => node !== undefined));
  return roots.map((node) => node?.result ?? null);
}
