// Moves filters into and out of the branches of an `or`. Each rewrite only adds clauses that the query already implies.

import { isNumeric, Keyword } from '@varve/model';
import { Part } from '../../index/read/hits.js';
import { COMPARISONS, EQUALITIES } from '../bind/coercion.js';
import type { CallClause, Clause, PatternClause, Rule, RuleBody, RuleClause, Term } from '../parse/ast.js';
import type { PlanContext } from './context.js';
import { testedSet } from './membership.js';

type Or = RuleClause & { readonly rule: Rule };

export interface RewriteContext extends Pick<PlanContext, 'builtInName' | 'source'> {
  readonly scalars: readonly string[];
}

/** Larger ones are left alone, since each rewrite is planned as well. */
const MOST_CLAUSES = 64;
/** Types whose values compare alike inside a branch, where the type is known, and outside it, where it is not. */
const PLAINLY_COMPARED = new Set(['long', 'double', 'instant']);

function isSmallOr(clause: Clause): clause is Or {
  const bodies = clause.kind === 'rule' ? clause.rule?.bodies : undefined;
  return bodies !== undefined && bodies.reduce((sum, { clauses }) => sum + clauses.length, 0) <= MOST_CLAUSES;
}

const variableAt = ({ terms }: PatternClause, part: Part): string | undefined =>
  terms[part]?.kind === 'variable' ? terms[part].name : undefined;

const mentions = (clause: Clause, variable: string): boolean => clause.variables.includes(variable);
const asTerms = (variables: readonly string[]): Term[] => variables.map((name) => ({ kind: 'variable', name }));

function isPredicateAmong(
  names: readonly ReadonlySet<string>[],
  clause: Clause,
  context: RewriteContext,
): clause is CallClause {
  return clause.kind === 'call' && !clause.binding && names.some((set) => set.has(context.builtInName(clause.name)));
}

/** Whether the branch takes the variable from one attribute that is plainly compared, and from nothing else. */
function takesPlainly(branch: readonly Clause[], variable: string, context: RewriteContext): boolean {
  const [giver, other] = branch.filter(
    (clause) => mentions(clause, variable) && !isPredicateAmong([COMPARISONS], clause, context),
  );
  if (other || giver?.kind !== 'pattern' || variableAt(giver, Part.V) !== variable) return false;
  const [db, a] = [context.source(giver.source, giver.text), giver.terms[Part.A]];
  return (
    db.kind === 'database' &&
    a.kind === 'constant' &&
    PLAINLY_COMPARED.has(db.schema.findAttribute(a.value)?.type ?? '')
  );
}

function pushInto(or: Or, comparison: CallClause, variable: string, context: RewriteContext): Or {
  const extra = comparison.variables.filter((each) => !or.variables.includes(each));
  const isCaptured = or.rule.bodies.some(({ clauses }) =>
    clauses.some((clause) => extra.some((each) => mentions(clause, each))),
  );
  if (isCaptured || !or.rule.bodies.some(({ clauses }) => takesPlainly(clauses, variable, context))) return or;
  const bodies = or.rule.bodies.map((body) => ({
    ...body,
    head: [...body.head, ...extra],
    clauses: takesPlainly(body.clauses, variable, context) ? [...body.clauses, comparison] : body.clauses,
  }));
  return {
    ...or,
    variables: [...or.variables, ...extra],
    args: [...or.args, ...asTerms(extra)],
    rule: { ...or.rule, bodies },
  };
}

/**
 * Copies each comparison of a variable with constants into the branches that give that variable, where it can make a range.
 * @param given The variables of the inputs.
 */
export function pushIntoOrs(where: readonly Clause[], given: readonly string[], context: RewriteContext): Clause[] {
  const comparisons = where.filter((clause) => isPredicateAmong([COMPARISONS], clause, context));
  return where.map((clause) => {
    if (!isSmallOr(clause)) return clause;
    let or = clause;
    for (const comparison of comparisons) {
      const [variable, other] = comparison.variables.filter((each) => !context.scalars.includes(each));
      const isOnlyFromOr =
        clause.variables.includes(variable) &&
        !given.includes(variable) &&
        where.every((each) => each === clause || !mentions(each, variable) || comparisons.includes(each as CallClause));
      // In a longer chain, text could be read as the type of one limit outside and as the attribute's inside.
      const isPlain =
        comparison.args.length === 2 ||
        comparison.args.every((term) => term.kind !== 'constant' || isNumeric(term.value));
      if (!other && isOnlyFromOr && isPlain) or = pushInto(or, comparison, variable, context);
    }
    return or;
  });
}

/** A set with numbers will not do: without the rest of its branch, a variable may hold an ident where it held an id. */
function testsNames(clause: Clause, context: RewriteContext): boolean {
  const set = testedSet(clause, context);
  return set !== undefined && [...set].every((member) => typeof member === 'string' || member instanceof Keyword);
}

/** The clauses of a branch that say something of one variable of its head, and need no other. */
function conditionsOn(variable: string, { head, clauses }: RuleBody, context: RewriteContext): Clause[] {
  const isSimple = (clause: Clause): boolean =>
    clause.kind === 'pattern' ||
    isPredicateAmong([COMPARISONS, EQUALITIES], clause, context) ||
    (testsNames(clause, context) && !clause.variables.some((each) => head.includes(each)));
  const isScalar = (each: string): boolean => head.includes(each) && context.scalars.includes(each);
  const isUsable = (each: string): boolean =>
    isScalar(each) ||
    ((each === variable || !head.includes(each)) &&
      clauses.every((clause) => isSimple(clause) || !mentions(clause, each)));
  let kept = clauses.filter((clause) => isSimple(clause) && clause.variables.every(isUsable));
  // A pattern gives a variable its type, and so says how the variable's other clauses read text.
  for (let size = -1; size !== kept.length; ) {
    size = kept.length;
    const dropped = clauses.filter((clause) => clause.kind === 'pattern' && !kept.includes(clause)) as PatternClause[];
    kept = kept.filter(
      (clause) =>
        !dropped.some((pattern) => mentions(clause, variableAt(pattern, Part.V) ?? '') && isValue(pattern, context)),
    );
  }
  const reached = new Set([variable]);
  const isReached = (clause: Clause): boolean => clause.variables.some((each) => reached.has(each));
  for (const each of reached)
    for (const clause of kept)
      if (mentions(clause, each)) for (const other of clause.variables) if (!isScalar(other)) reached.add(other);
  return kept.filter(isReached);
}

function isValue({ source, text, terms }: PatternClause, context: RewriteContext): boolean {
  const [db, a] = [context.source(source, text), terms[Part.A]];
  return !(db.kind === 'database' && a.kind === 'constant' && db.schema.findAttribute(a.value)?.isRef);
}

/**
 * For each variable that every branch of an `or` has conditions on, a smaller `or` of only those. It can run before the
 * other variables are bound, and may even be where the plan begins.
 */
export function pullOutOfOrs(where: readonly Clause[], context: RewriteContext): Clause[] {
  return where.filter(isSmallOr).flatMap((or) => {
    const varying = or.variables.filter((variable) => !context.scalars.includes(variable));
    return (varying.length > 1 ? varying : []).flatMap((variable): Clause[] => {
      const branches = or.rule.bodies.map((body) => conditionsOn(variable, body, context));
      if (branches.some(({ length }) => length === 0)) return [];
      const head = or.variables.filter((each) => each === variable || !varying.includes(each));
      const bodies = branches.map((clauses) => ({ head, required: 0, clauses }));
      const texts = branches.map((clauses) => `(and ${clauses.map(({ text }) => text).join(' ')})`);
      const text = `(or-join [${head.join(' ')}] ${texts.join(' ')})`;
      return [{ ...or, text, variables: head, args: asTerms(head), rule: { name: or.rule.name, bodies } }];
    });
  });
}
