// Nested loops: runs the last steps of a plan a row at a time, with no columns between them and without waiting.
// For a few rows, making each step's columns costs several times as much as finding what goes in them.
import type { Value } from '@varve/model';
import type { Finder } from '../../index/read/point-lookup.js';
import { newColumn } from '../../segment/block.js';
import { type Step, stepsFrom } from '../plan/plan.js';
import { CELL_BYTES, type Column, columnOf, type Relation } from './relation.js';
import { distinctRows } from './row-set.js';
import type { Run } from './run.js';

/** The estimated cost up to which loops are tried, and the keys and datoms after which they give up because it was wrong. */
const MOST_COST = 500;
export const MOST_DATOMS = 400;
const EFFORT_PER_DATOM = 4;

/** One run of the loops. */
export interface Walk {
  readonly run: Run;
  /** The value of each variable, at the place that the layout gave it. */
  readonly row: Value[];
  /** Each lookup's, kept since the next key is likely to be in the same leaf. */
  readonly finders: (Finder | undefined)[];
  readonly found: Value[][];
  size: number;
  datomsLeft: number;
}

/** Passes each match of the row on. False to give up, for anything out of the ordinary, such as a missing segment. */
export type Loop = (walk: Walk) => boolean;

export interface Layout {
  placeOf(variable: string): number;
  /** A place among the walk's finders. */
  newFinder(): number;
}

/** Undefined for a step that only runs by columns. */
export type LoopMaker = (step: Step, layout: Layout, next: Loop) => Loop | undefined;

class Loops {
  private constructor(
    private readonly outermost: Loop,
    private readonly inputs: readonly string[],
    private readonly outputs: readonly string[],
    private readonly width: number,
    private readonly costPerRow: number,
    private readonly mayRepeat: boolean,
  ) {}

  /** Undefined unless every step from this one can be a loop. */
  static from(first: Step): Loops | undefined {
    const steps = stepsFrom(first);
    const inputs = [...first.before.keys()];
    const variables = [...inputs];
    let finders = 0;
    const layout: Layout = {
      placeOf: (variable) =>
        variables.includes(variable) ? variables.indexOf(variable) : variables.push(variable) - 1,
      newFinder: () => finders++,
    };
    const places = first.outputs.map(layout.placeOf);
    let loop: Loop | undefined = (walk) => {
      for (let c = 0; c < places.length; c++) walk.found[c].push(walk.row[places[c]]);
      walk.size++;
      return true;
    };
    let cost = 0;
    for (const step of steps.toReversed()) {
      const { asLoop, setupCost, rowCost, fanout } = step.method;
      loop = asLoop?.(step, layout, loop);
      if (!loop) return undefined;
      // What columns would read once for all the rows, a loop reads for each.
      cost = (rowCost || setupCost) + fanout * (1 + cost);
    }
    const mayRepeat = steps.some((step) => step.mayRepeat);
    return new Loops(loop, inputs, first.outputs, variables.length, cost, mayRepeat);
  }

  run(input: Relation, run: Run): Relation | Promise<Relation> | undefined {
    if (input.size * this.costPerRow > MOST_COST) return undefined;
    const { inputs, outputs } = this;
    const found = newColumn<Value[]>(outputs.length);
    for (let c = 0; c < outputs.length; c++) found[c] = newColumn(0);
    const walk: Walk = { run, row: newColumn(this.width), finders: [], found, size: 0, datomsLeft: MOST_DATOMS };
    for (let i = 0; i < input.size; i++) {
      for (let c = 0; c < inputs.length; c++) walk.row[c] = columnOf(input, inputs[c])[i];
      if (this.outermost(walk)) continue;
      // A later step would most likely give up too.
      run.mayLoop = false;
      return undefined;
    }
    run.execution.ensureRoom(walk.size * (outputs.length + 1) * CELL_BYTES);
    run.execution.spend(EFFORT_PER_DATOM * (MOST_DATOMS - walk.datomsLeft));
    const columns = new Map<string, Column>();
    for (let c = 0; c < outputs.length; c++) columns.set(outputs[c], found[c]);
    const result = { size: walk.size, columns };
    return this.mayRepeat && walk.size > 1 ? distinctRows(result, run) : result;
  }
}

const made = new WeakMap<Step, Loops | null>();

/** The rows at the end of the plan. Undefined if the steps must be run by columns, which can do all that loops cannot. */
export function tryLoops(first: Step, input: Relation, run: Run): Relation | Promise<Relation> | undefined {
  if (!run.mayLoop) return undefined;
  let loops = made.get(first);
  if (loops === undefined) {
    loops = Loops.from(first) ?? null;
    made.set(first, loops);
  }
  return loops?.run(input, run);
}
