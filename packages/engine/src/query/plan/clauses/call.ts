// Predicates and functions.

import { membersOf } from '../../../library/arguments.js';
import { COMPARISONS, EQUALITIES } from '../../bind/coercion.js';
import type { TypeOf } from '../../bind/infer-types.js';
import { Origin } from '../../bind/origin.js';
import { functionFor } from '../../functions/find-function.js';
import type { QueryFunction } from '../../functions/function.js';
import { projectorFor, selectorFor } from '../../functions/kernels.js';
import type { CallSite } from '../../operators/calls.js';
import { Filter } from '../../operators/filter.js';
import type { Operator } from '../../operators/operator.js';
import { Project } from '../../operators/project.js';
import { SubqueryScan } from '../../operators/subquery.js';
import { Unnest } from '../../operators/unnest.js';
import type { Binding, CallClause, Query } from '../../parse/ast.js';
import { distinct, variablesIn } from '../../parse/syntax.js';
import type { PlanContext } from '../context.js';
import { CALL_COST, HASH_COST, KERNEL_COST } from '../costs.js';
import { testedSet } from '../membership.js';
import {
  argumentOf,
  type BoundVariables,
  type Built,
  bindAll,
  type Candidate,
  isConstantTerm,
  type Known,
  type PhysicalOperator,
  type Site,
  UnboundVariables,
  unbound,
} from '../plan.js';
import { joinSource, meaningOf, type RowSource } from './outputs.js';

const isSingle = (binding: Binding): boolean =>
  binding.kind === 'tuple' ? binding.items.every(isSingle) : binding.kind !== 'collection';

/** How many rows a nested query is taken to give, if it is asked once, and if it is asked for each row. */
const SUBQUERY_ROWS = { once: 1000, each: 10 };

/** Functions whose result has one member for each argument. */
const LISTING = new Set(['vector', 'list', 'tuple', 'hash-set']);

/** For a relation of plain values that is bound as one: the place of each column among the binding's variables, or -1. */
function placesInRelation(binding: Binding, { shape, keys, find }: Query): number[] | undefined {
  const items = binding.kind === 'collection' && binding.item.kind === 'tuple' ? binding.item.items : [];
  const isFlat = items.length > 0 && items.every(({ kind }) => kind === 'variable' || kind === 'blank');
  if (!isFlat || shape !== 'relation' || keys || items.length > find.length || find.some(({ kind }) => kind === 'pull'))
    return undefined;
  let variables = 0;
  return items.map(({ kind }) => (kind === 'variable' ? variables++ : -1));
}

export class CallCandidate implements Candidate {
  readonly text: string;
  readonly variables: readonly string[];
  readonly resolves = [];
  private readonly fn: QueryFunction;
  /** The function's name in the library, or ''. */
  private readonly name: string;
  private readonly needed: readonly string[];
  private readonly outputs: readonly string[];

  constructor(
    private readonly clause: CallClause,
    private readonly typeOf: TypeOf,
    private readonly context: PlanContext,
  ) {
    const { text, args, binding } = clause;
    this.text = text;
    this.variables = clause.variables;
    this.fn = functionFor(clause, context.environment, context.rules);
    for (const term of args) if (term.kind === 'source') context.source(term.name, text);
    this.fn.check?.(clause, (name, where) => context.source(name, where));
    this.name = context.builtInName(clause.name);
    this.needed = variablesIn(args);
    this.outputs = binding ? variablesIn([binding]) : [];
  }

  originOf(variable: string): Origin {
    return this.outputs.includes(variable) && !this.needed.includes(variable) ? Origin.Computed : Origin.Datom;
  }

  physical(bound: BoundVariables): PhysicalOperator | UnboundVariables {
    const { fn, name, outputs } = this;
    const { args, binding } = this.clause;
    const missing = unbound(this.needed, bound);
    if (missing.length > 0)
      return new UnboundVariables(distinct(missing), this.text, 'Bind it in a pattern, or list it in :in.');
    const added = unbound(outputs, bound);
    const isIndependent = binding !== undefined && this.isSameForEveryRow(bound);
    const yieldsOne = !binding || isSingle(binding);
    const hasKernel = (binding ? projectorFor : selectorFor)(name, args.length) !== undefined;
    const cost = hasKernel ? KERNEL_COST : CALL_COST * fn.cost;
    const rows = binding ? this.rowsGiven(binding, isIndependent) : this.selectivity(bound);
    const isJoin = added.length < outputs.length;
    const domains = outputs.map((variable) => bound.get(variable)?.domain ?? 1);
    return {
      name: binding ? 'function' : fn.isPure ? 'filter' : 'predicate',
      fanout: isJoin ? Math.min(1, rows / Math.max(5, ...domains)) : rows,
      setupCost: isIndependent ? cost + (isJoin ? HASH_COST * rows : 0) : 0,
      rowCost: isIndependent ? (isJoin ? HASH_COST : 0) : cost,
      binds: bindAll(added, {
        origin: Origin.Computed,
        domain: 1,
        isConstant: isIndependent && yieldsOne && fn.isPure,
      }),
      yields: yieldsOne ? 'one' : 'any',
      mayFail: !((this.isComparison && !binding) || testedSet(this.clause, this.context)),
      build: (site) => this.build(isIndependent, site),
    };
  }

  private get isComparison(): boolean {
    return EQUALITIES.has(this.name) || COMPARISONS.has(this.name);
  }

  /** The user's own function is called for each row that gives it a variable, as its author may expect. */
  private isSameForEveryRow(bound: BoundVariables): boolean {
    const { fn, clause, needed } = this;
    return fn.isPure || fn.isMemoized ? clause.args.every((term) => isConstantTerm(term, bound)) : needed.length === 0;
  }

  private rowsGiven(binding: Binding, isIndependent: boolean): number {
    const [first] = this.clause.args;
    if (isSingle(binding)) return 1;
    if (this.name === 'q' && isIndependent) return SUBQUERY_ROWS.once;
    if (LISTING.has(this.name) && binding.kind === 'collection') return this.clause.args.length;
    const listed = this.name === 'ground' && first.kind === 'constant' ? membersOf(first.value) : undefined;
    return listed?.length ?? SUBQUERY_ROWS.each;
  }

  /** The share of rows that a predicate lets pass. */
  private selectivity(bound: BoundVariables): number {
    const { name } = this;
    const varying = this.needed.map((variable) => bound.get(variable) as Known).filter(({ isConstant }) => !isConstant);
    const isInequality = name === '!=' || name === 'not=';
    const domain = Math.max(0, ...varying.map((known) => known.domain));
    const set = testedSet(this.clause, this.context);
    if (set && domain > 1) return Math.min(1, set.size / domain);
    if (!this.isComparison) return 0.3;
    if (varying.length === 1 && varying[0].isLimited && !isInequality) return 1;
    if (COMPARISONS.has(name)) return 0.5;
    const equal = domain > 1 ? 1 / domain : 0.1;
    return isInequality ? 1 - equal : equal;
  }

  private build(isIndependent: boolean, site: Site): Built {
    const { clause, name, fn, outputs, typeOf } = this;
    const { args, binding, query } = clause;
    const { slots } = site;
    const conversions: Operator[] = [];
    const call = this.callSite(site, conversions);
    const usesKernels = this.context.uses('vector kernels');
    if (!binding)
      return {
        operators: [...conversions, new Filter(call, usesKernels ? selectorFor(name, args.length) : undefined)],
      };
    const isProjection = binding.kind === 'variable';
    const kernel = usesKernels ? projectorFor(name, args.length) : undefined;
    const source: RowSource = {
      variables: outputs,
      originOf: () => Origin.Computed,
      typeOf,
      isIndependent: isIndependent && !(isProjection && (fn.isPure || fn.isMemoized)),
      mayFail: true,
      operator: (output, others) => {
        const own = { ...call, others };
        if (isProjection) return new Project(own, kernel, output.slots[0] ?? slots.fresh());
        const places = isIndependent && name === 'q' && query ? placesInRelation(binding, query) : undefined;
        if (!places || !query) return new Unnest(own, binding, output);
        return new SubqueryScan(own, query, { ...output, slots: places.map((place) => output.slots[place]) });
      },
    };
    const built = joinSource(source, site);
    return { ...built, operators: [...conversions, ...built.operators] };
  }

  /** An equality with an entity compares entities, however they are named. */
  private callSite({ slots, before, others }: Site, conversions: Operator[]): CallSite {
    const { clause, fn, typeOf } = this;
    const args = clause.args.map((term) => argumentOf(term, before, typeOf));
    const operands = clause.args.map((term) => slots.operand(term));
    const entitiesOf = EQUALITIES.has(this.name)
      ? this.needed.map(typeOf).find((type) => type.entitiesOf)?.entitiesOf
      : undefined;
    if (!entitiesOf) return { clause, fn, operands, args, isComparison: this.isComparison, others };
    const entities = operands.map((operand, i) => {
      const typed = meaningOf(operand, { ...args[i], entitiesOf: undefined }, conversions, slots);
      return meaningOf(typed, { ...args[i], entitiesOf }, conversions, slots);
    });
    const untyped = args.map(({ origin }) => ({ origin, type: undefined }));
    return { clause, fn, operands: entities, args: untyped, isComparison: false, others };
  }
}
