// One write of claims, worked out against one database value. It commits only if no other writer has touched its
// subjects since, so that what it checked still holds.
import { type CallOptions, conflict, type Db, type Value } from '@varve/model';
import { NAME } from './attributes.js';
import { isCollection, type Span, type Statement, spanOf, toText } from './checks.js';
import { sayTheSame } from './clash.js';
import { Conditions } from './find.js';
import { Slot } from './slot.js';
import { claimsById, manyValued, notFound, type PulledEntity, pullEntities } from './stored.js';
import type { Claim, Subject } from './types.js';
import { describeClaim } from './wording.js';

/** A claim's id, or the tempid of one that is being made. */
export type Ref = number | string;

interface Standing extends Omit<Statement, 'causes'> {
  readonly id: Ref;
  /** Undefined for one that is being made. */
  readonly stored?: Claim;
}

const slotOf = ({ subject, predicate, source }: Omit<Statement, 'causes' | keyof Span>): string =>
  JSON.stringify([subject, predicate, source]);
const toStanding = (stored: Claim): Standing => ({ ...stored, ...spanOf(stored), stored });

/** Those that could clash with the statements, and perhaps more. */
async function standingNear(
  db: Db,
  statements: readonly Statement[],
  entities: ReadonlyMap<string, PulledEntity | null>,
  options: CallOptions,
): Promise<Claim[]> {
  const known = statements.filter(({ subject }) => entities.get(subject));
  if (known.length === 0) return [];
  const each = <T>(part: (statement: Statement) => T): T[] => [...new Set(known.map(part))];
  const [from, to] = [
    each(({ from }) => from).reduce((x, y) => Math.min(x, y)),
    each(({ to }) => to).reduce((x, y) => Math.max(x, y)),
  ];
  return new Conditions({ validBetween: { from: new Date(from), to: new Date(to) } })
    .add(
      '',
      '[?s ...]',
      each(({ subject }) => entities.get(subject)?.id),
    )
    .add(
      '',
      '[?p ...]',
      each(({ predicate }) => predicate),
    )
    .add(
      '[?c :varve.claim/source ?source]',
      '[?source ...]',
      each(({ source }) => source),
    )
    .claims(db, options);
}

export class Revision {
  readonly forms: unknown[] = [];
  /** What each source says of each subject and predicate, at the times that the write is about. */
  private readonly slots = new Map<string, Slot<Standing>>();
  private readonly named = new Map<string, Ref>();
  private readonly predicates = new Set<string>();
  private readonly guarded = new Set<string>();
  private made = 0;

  private constructor(
    private readonly db: Db,
    private readonly options: CallOptions,
    private readonly entities: ReadonlyMap<string, PulledEntity | null>,
    private readonly many: ReadonlySet<string>,
  ) {}

  /** Reads all that bears on some statements, in a few calls however many they are. */
  static async about(db: Db, statements: readonly Statement[], options: CallOptions): Promise<Revision> {
    const causes = statements.flatMap((each) => each.causes);
    const names = [
      ...new Set([
        ...statements.flatMap(({ subject, object }) => [subject, object ?? subject]),
        ...causes.filter((each) => typeof each === 'string'),
      ]),
    ];
    const ids = causes.filter((each) => typeof each === 'number');
    const [pulled, many, causing] = await Promise.all([
      pullEntities(db, names, options),
      manyValued(
        db,
        statements.map(({ predicate }) => predicate),
        options,
      ),
      claimsById(db, ids, options),
    ]);
    const missing = ids.find((id) => !causing.has(id));
    if (missing !== undefined) throw notFound(missing);
    const entities = new Map(names.map((name, i) => [name, pulled[i]]));
    const revision = new Revision(db, options, entities, many);
    for (const claim of await standingNear(db, statements, entities, options))
      revision.slot(claim).add(toStanding(claim));
    return revision;
  }

  assert(statement: Statement): Ref {
    const clashing = this.slot(statement).clashing(statement);
    const same = clashing.find((each) => isIdentical(each, statement));
    if (same) return this.addCauses(same.id, statement.causes);
    if (clashing.length === 0) return this.make(statement);
    const [{ stored }] = clashing;
    const { subject, predicate, source } = statement;
    const other = stored
      ? `The source has spoken of that time already: ${describeClaim(stored)}`
      : `An earlier claim of this call has the same time, and the same subject, predicate and source, ${JSON.stringify([subject, predicate, source])}`;
    const mend =
      'If the world has changed, supersede it. If it was wrong, correct it. If both hold, declare that the predicate has many values';
    throw conflict('varve/claim-overlap', `${other}. ${mend}.`, {
      ids: clashing.flatMap((each) => each.stored?.id ?? []),
    });
  }

  /** The claim that says just this for all of the time, if there is one. */
  covering(statement: Statement): Ref | undefined {
    const [only] = this.slot(statement).clashing(statement);
    const covers = only && only.from <= statement.from && isIdentical({ ...only, from: statement.from }, statement);
    return covers ? this.addCauses(only.id, statement.causes) : undefined;
  }

  /** @param named A claim that gives way whether or not it clashes. */
  async replace(statement: Statement, reason: string | undefined, named: Claim | undefined): Promise<Ref> {
    const clashing = this.slot(statement).clashing(statement);
    const losers = named && !clashing.some(({ id }) => id === named.id) ? [...clashing, toStanding(named)] : clashing;
    if (losers.length === 1 && isIdentical(losers[0], statement)) return this.addCauses(losers[0].id, statement.causes);
    for (const loser of losers) await this.carve(loser.stored as Claim, statement, reason ?? 'superseded');
    return this.make(statement, {
      'varve.claim/replaces': new Set(losers.map(({ id }) => id)),
      ...reasonForm(reason),
    });
  }

  /** Takes a span out of a claim, and gives what is left. The first part keeps the id, and a second has the same links. */
  async carve(claim: Claim, { from, to }: Span, reason: string): Promise<Ref[]> {
    const { id } = claim;
    const own = spanOf(claim);
    const [hasBefore, hasAfter] = [own.from < from, to < own.to];
    this.guard(claim.subject);
    this.forms.push([':db/add', 'datomic.tx', ':varve.claim/reason', reason]);
    if (hasBefore) this.forms.push([':db/add', id, ':varve.claim/to', new Date(from)]);
    else if (hasAfter) this.forms.push([':db/add', id, ':varve.claim/from', new Date(to)]);
    else this.forms.push([':db/add', id, ':varve.claim/retracted', reason]);
    if (!hasBefore || !hasAfter) return hasBefore || hasAfter ? [id] : [];
    const links = '[(:varve.claim/caused-by :as :causes :limit nil) (:varve.claim/_caused-by :as :effects :limit nil)]';
    const { causes = [], effects = [] } =
      (await this.db.pull<Record<string, { 'db/id': number }[]>>(links, id, this.options)) ?? {};
    const more = {
      'varve.claim/replaces': id,
      'varve.claim/_caused-by': new Set(effects.map((each) => each['db/id'])),
      ...reasonForm(claim.reason),
    };
    return [id, this.make({ ...claim, from: to, to: own.to, causes: causes.map((each) => each['db/id']) }, more)];
  }

  private slot(key: Parameters<typeof slotOf>[0]): Slot<Standing> {
    const slot = this.slots.get(slotOf(key)) ?? new Slot<Standing>(this.many.has(key.predicate));
    this.slots.set(slotOf(key), slot);
    return slot;
  }

  private make(statement: Statement, more: object = {}): Ref {
    const { subject, predicate, value, object, from, to, source, certainty, causes } = statement;
    const id = `claim ${++this.made}`;
    this.guard(subject);
    if (!this.predicates.has(predicate)) this.forms.push({ 'varve.predicate/name': predicate });
    this.predicates.add(predicate);
    this.forms.push({
      'db/id': id,
      'varve.claim/subject': this.entity(subject),
      'varve.claim/predicate': predicate,
      ...(object === undefined ? valueForm(value as Value) : { 'varve.claim/object': this.entity(object) }),
      'varve.claim/from': new Date(from),
      'varve.claim/to': new Date(to),
      'varve.claim/source': source,
      'varve.claim/certainty': certainty,
      ...more,
    });
    this.slot(statement).add({ ...statement, id, stored: undefined });
    return this.addCauses(id, causes);
  }

  private addCauses(id: Ref, causes: readonly Subject[]): Ref {
    for (const cause of causes)
      this.forms.push([
        ':db/add',
        id,
        ':varve.claim/caused-by',
        typeof cause === 'string' ? this.entity(cause) : cause,
      ]);
    return id;
  }

  private entity(name: string): Ref {
    const known = this.entities.get(name)?.id ?? this.named.get(name);
    if (known !== undefined) return known;
    const id = `entity ${this.named.size}`;
    this.named.set(name, id);
    this.forms.push({ 'db/id': id, [NAME]: name });
    return id;
  }

  /** Of two writers that read the same revision of a subject, or found none, the second fails. */
  private guard(subject: string): void {
    if (this.guarded.has(subject)) return;
    this.guarded.add(subject);
    const revision = this.entities.get(subject)?.revision;
    this.forms.push(
      [':varve/expect', [NAME, subject], ':varve.entity/revision', revision === undefined ? [] : [revision]],
      [':db/add', this.entity(subject), ':varve.entity/revision', (revision ?? 0) + 1],
    );
  }
}

const reasonForm = (reason: string | undefined): object =>
  reason === undefined ? {} : { 'varve.claim/reason': reason };
const valueForm = (value: Value): object =>
  isCollection(value) ? { 'varve.claim/json': toText(value) } : { 'varve.claim/value': value };

function isIdentical(x: Standing, y: Statement): boolean {
  return x.from === y.from && x.to === y.to && x.certainty === y.certainty && sayTheSame(x, y);
}
