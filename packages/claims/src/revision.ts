// One write of claims, worked out against one database value. It commits only if no other writer has touched its
// subjects since, so that what it checked still holds.
import { type CallOptions, conflict, type Db, type Value } from '@varve/model';
import { NAME } from './attributes.js';
import { isCollection, overlaps, type Span, type Statement, spanOf, toText } from './checks.js';
import { clashWithinSource, sayTheSame } from './clash.js';
import { Conditions } from './find.js';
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

export class Revision {
  readonly forms: unknown[] = [];
  /** What each source says of each subject and predicate, at the times that the write is about. */
  private readonly slots = new Map<string, Standing[]>();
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
    const asked = statements.flatMap(({ subject, predicate, source, from, to }) => {
      const entity = entities.get(subject);
      return !entity ? [] : [[entity.id, predicate, source, new Date(from), new Date(to)]];
    });
    const clauses = '[?c :varve.claim/source ?source] [?c :varve.claim/to ?to] [(< ?start ?to)] [(< ?from ?end)]';
    const standing =
      asked.length > 0
        ? await new Conditions({}).add(clauses, '[[?s ?p ?source ?start ?end]]', asked).claims(db, options)
        : [];
    for (const claim of standing) revision.slot(claim).push(toStanding(claim));
    return revision;
  }

  assert(statement: Statement): Ref {
    const clashing = this.clashing(statement);
    const same = clashing.find((each) => isIdentical(each, statement));
    if (same) return this.addCauses(same.id, statement.causes);
    if (clashing.length === 0) return this.make(statement);
    const [{ stored }] = clashing;
    const other = stored ? describeClaim(stored) : 'another claim of this call does';
    const mend =
      'If the world has changed, supersede it. If it was wrong, correct it. If both hold, declare that the predicate has many values';
    throw conflict('varve/claim-overlap', `The source has spoken of that time already: ${other}. ${mend}.`, {
      ids: clashing.flatMap((each) => each.stored?.id ?? []),
    });
  }

  /** @param named A claim that gives way whether or not it clashes. */
  async replace(statement: Statement, reason: string | undefined, named: Claim | undefined): Promise<Ref> {
    const clashing = this.clashing(statement);
    const losers = named && !clashing.some(({ id }) => id === named.id) ? [...clashing, toStanding(named)] : clashing;
    if (losers.length === 1 && isIdentical(losers[0], statement)) return this.addCauses(losers[0].id, statement.causes);
    for (const loser of losers) await this.carve(loser.stored as Claim, statement, reason ?? 'superseded');
    return this.make(statement, {
      'varve.claim/replaces': new Set(losers.map(({ id }) => id)),
      ...(reason !== undefined && { 'varve.claim/reason': reason }),
    });
  }

  /** Takes a span out of a claim, and gives what is left. The first part that is left keeps the id, and so its effects. */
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
    const query = '[:find [?cause ...] :in $ ?c :where [?c :varve.claim/caused-by ?cause]]';
    const causes = await this.db.q<number[]>({ query, args: [id], ...this.options });
    return [id, this.make({ ...claim, from: to, to: own.to, causes }, { 'varve.claim/replaces': id })];
  }

  private slot(key: Parameters<typeof slotOf>[0]): Standing[] {
    const slot = this.slots.get(slotOf(key)) ?? [];
    this.slots.set(slotOf(key), slot);
    return slot;
  }

  private clashing(statement: Statement): Standing[] {
    const isMany = this.many.has(statement.predicate);
    return this.slot(statement).filter(
      (other) => overlaps(other, statement) && clashWithinSource(other, statement, isMany),
    );
  }

  private make(statement: Statement, more: object = {}): Ref {
    const { subject, predicate, value, object, from, to, source, certainty, causes } = statement;
    const id = `claim ${++this.made}`;
    this.guard(subject, id);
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
    this.slot(statement).push({ ...statement, id, stored: undefined });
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

  /**
   * Of two writers that read the same revision of a subject, the second fails. Before there is one, the subject may not
   * even exist, so each puts its name in a unique attribute of its own new claim.
   */
  private guard(subject: string, claim?: Ref): void {
    if (this.guarded.has(subject)) return;
    this.guarded.add(subject);
    const [id, revision] = [this.entity(subject), this.entities.get(subject)?.revision];
    if (revision !== undefined || claim === undefined)
      this.forms.push([':db/cas', id, ':varve.entity/revision', revision ?? null, (revision ?? 0) + 1]);
    else
      this.forms.push(
        [':db/add', id, ':varve.entity/revision', 1],
        [':db/add', claim, ':varve.entity/first-written', subject],
      );
  }
}

const valueForm = (value: Value): object =>
  isCollection(value) ? { 'varve.claim/json': toText(value) } : { 'varve.claim/value': value };

function isIdentical(x: Standing, y: Statement): boolean {
  return x.from === y.from && x.to === y.to && x.certainty === y.certainty && sayTheSame(x, y);
}
