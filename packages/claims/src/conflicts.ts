import { type CallOptions, type Db, importValue, limitExceeded } from '@varve/model';
import { endOf, spanOf } from './checks.js';
import { disagree, sayTheSame } from './clash.js';
import { Conditions } from './find.js';
import { manyValued } from './stored.js';
import type { Claim, ClaimFilter, Conflict } from './types.js';

/** Sources that all disagree make pairs by the square. */
const MOST_CONFLICTS = 100_000;

const FIND_SOURCES = ':find ?s ?p (count-distinct ?anyone)';

export async function findConflicts(db: Db, filter: ClaimFilter, options: CallOptions): Promise<Conflict[]> {
  const { source, value, object, ...ofBoth } = filter;
  const sought = { value: value === undefined ? undefined : importValue(value), object };
  const isSought = (claim: Claim): boolean =>
    (source === undefined || claim.source === source) &&
    ((value === undefined && object === undefined) || sayTheSame(claim, sought));

  // Only the claims of a subject and predicate with several sources need be read.
  const counts = await new Conditions(ofBoth)
    .add('[?c :varve.claim/source ?anyone]')
    .ask<[number, string, number]>(db, FIND_SOURCES, '', options);
  const disputed = counts.filter(([, , sources]) => sources > 1);
  if (disputed.length === 0) return [];
  const [subjects, predicates] = [new Set(disputed.map(([s]) => s)), new Set(disputed.map(([, p]) => p))];
  const [claims, many] = await Promise.all([
    new Conditions({ ...ofBoth, predicate: undefined })
      .add('', '[?s ...]', subjects)
      .add('', '[?p ...]', predicates)
      .claims(db, options),
    manyValued(db, predicates, options),
  ]);

  const conflicts: Conflict[] = [];
  let current: Claim[] = [];
  for (const claim of claims) {
    const { subject, predicate } = claim;
    const { from, to } = spanOf(claim);
    current = current.filter(
      (other) => other.subject === subject && other.predicate === predicate && spanOf(other).to > from,
    );
    for (const other of current) {
      if (
        other.source === claim.source ||
        !disagree(other, claim, many.has(predicate)) ||
        ![other, claim].some(isSought)
      )
        continue;
      if (conflicts.length === MOST_CONFLICTS)
        throw limitExceeded(
          'conflicts',
          MOST_CONFLICTS,
          'There are too many conflicts to list. Ask about one subject, predicate or time',
        );
      conflicts.push({
        subject,
        predicate,
        from: endOf(from),
        to: endOf(Math.min(to, spanOf(other).to)),
        claims: [other, claim],
      });
    }
    current.push(claim);
  }
  return conflicts;
}
