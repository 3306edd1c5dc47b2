// Each kind of write, as a plan on one database value.
import { type CallOptions, conflict, type Db, invalidArgument, type Value } from '@varve/model';
import { NAME } from './attributes.js';
import { mapInBatch, overlaps, type Span, type Statement, spanOf, toText } from './checks.js';
import { type Ref, Revision } from './revision.js';
import { claimsById, manyValued, notFound, type PulledEntity, pullEntities, toEntity } from './stored.js';
import type { Claim, Entity, Subject } from './types.js';
import { describeClaim } from './wording.js';
import type { Plan } from './writer.js';

function giving({ forms }: Revision, refs: readonly Ref[], options: CallOptions): Plan<Claim[]> {
  return {
    forms,
    async result(db, tempids) {
      const ids = refs.map((ref) => (typeof ref === 'string' ? tempids[ref] : ref));
      const claims = await claimsById(db, ids, options);
      return ids.map((id) => claims.get(id) as Claim);
    },
  };
}

async function standingClaim(db: Db, id: number, options: CallOptions): Promise<Claim> {
  const claim = (await claimsById(db, [id], options)).get(id);
  if (!claim) throw notFound(id);
  if (claim.retracted === undefined) return claim;
  throw conflict('varve/claim-retracted', `That claim no longer stands: ${describeClaim(claim)}.`, { id });
}

function checkOverlap(claim: Claim, span: Span): void {
  if (!overlaps(spanOf(claim), span))
    throw invalidArgument(`The interval leaves out all of the claim: ${describeClaim(claim)}.`);
}

export async function planAssertion(
  db: Db,
  statements: readonly Statement[],
  options: CallOptions,
): Promise<Plan<Claim[]>> {
  const revision = await Revision.about(db, statements, options);
  return giving(
    revision,
    mapInBatch(statements, (statement) => revision.assert(statement)),
    options,
  );
}

export interface Replacement {
  statementFor(replaced: Claim | undefined): Statement;
  /** Its start is no more than the time of the call, so a claim that already says the same can stay. */
  readonly isFromNow: boolean;
  readonly replaces: number | undefined;
  readonly reason: string | undefined;
}

export async function planReplacement(
  db: Db,
  { statementFor, isFromNow, replaces, reason }: Replacement,
  options: CallOptions,
): Promise<Plan<Claim[]>> {
  const named = replaces === undefined ? undefined : await standingClaim(db, replaces, options);
  const statement = statementFor(named);
  if (named && (['subject', 'predicate', 'source'] as const).some((key) => named[key] !== statement[key]))
    throw invalidArgument(
      `A claim replaces only one of the same subject, predicate and source, unlike this: ${describeClaim(named)}.`,
    );
  if (named) checkOverlap(named, statement);
  const revision = await Revision.about(db, [statement], options);
  const standing = isFromNow && !named ? revision.covering(statement) : undefined;
  return giving(revision, [standing ?? (await revision.replace(statement, reason, named))], options);
}

export async function planRetraction(
  db: Db,
  id: number,
  span: Span,
  reason: string,
  options: CallOptions,
): Promise<Plan<Claim[]>> {
  const claim = await standingClaim(db, id, options);
  checkOverlap(claim, span);
  const revision = await Revision.about(db, [{ ...claim, ...spanOf(claim), causes: [] }], options);
  return giving(revision, await revision.carve(claim, span, reason), options);
}

export async function planEntity(
  db: Db,
  name: string,
  type: string | undefined,
  given: Record<string, Value> | undefined,
  options: CallOptions,
): Promise<Plan<Entity>> {
  const [old] = await pullEntities(db, [name], options);
  const merged = Object.entries({ ...(old && toEntity(old).metadata), ...given }).filter(([, value]) => value !== null);
  const metadata = given ? toText(Object.fromEntries(merged)) : old?.metadata;
  const forms: unknown[] = [];
  if (!old || (type !== undefined && type !== old.type))
    forms.push({ [NAME]: name, ...(type !== undefined && { 'varve.entity/type': type }) });
  if (metadata !== old?.metadata) {
    const expected = old?.metadata === undefined ? [] : [old.metadata];
    forms.push([':varve/expect', [NAME, name], ':varve.entity/metadata', expected], {
      [NAME]: name,
      'varve.entity/metadata': metadata,
    });
  }
  return { forms, result: async (after) => toEntity((await pullEntities(after, [name], options))[0] as PulledEntity) };
}

export async function planPredicate(db: Db, name: string, many: boolean, options: CallOptions): Promise<Plan<void>> {
  const isMany = (await manyValued(db, [name], options)).size > 0;
  if (isMany && !many)
    throw conflict(
      'varve/predicate-is-many',
      `The predicate ${JSON.stringify(name)} has many values, which its claims may rely on. Use a new name.`,
      { name },
    );
  return {
    forms: many && !isMany ? [{ 'varve.predicate/name': name, 'varve.predicate/many': true }] : [],
    result: () => undefined,
  };
}

export async function planLink(
  db: Db,
  ends: readonly Subject[],
  isAdded: boolean,
  options: CallOptions,
): Promise<Plan<void>> {
  const [claims, entities] = await Promise.all([
    claimsById(
      db,
      ends.filter((end) => typeof end === 'number'),
      options,
    ),
    pullEntities(db, ends, options),
  ]);
  const missing = ends.find((end, i) => (typeof end === 'number' ? !claims.has(end) : !isAdded && !entities[i]));
  if (missing !== undefined) throw notFound(missing);
  const [effect, cause] = entities.map((entity, i) => entity?.id ?? `end ${i}`);
  const made = ends.flatMap((end, i) => (entities[i] ? [] : [{ 'db/id': `end ${i}`, [NAME]: end }]));
  return {
    forms: [...made, [isAdded ? ':db/add' : ':db/retract', effect, ':varve.claim/caused-by', cause]],
    result: () => undefined,
  };
}
