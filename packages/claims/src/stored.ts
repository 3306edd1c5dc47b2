// Claims and entities, from their datoms.
import { type CallOptions, type Db, toT, type Value, VarveError } from '@varve/model';
import { NAME } from './attributes.js';
import { endOf, fromText } from './checks.js';
import type { Claim, Entity, Subject } from './types.js';

const alias = (name: string, more = ''): string => `(:varve.claim/${name} :as :${name}${more})`;
const PLAIN = ['predicate', 'value', 'json', 'from', 'to', 'source', 'certainty', 'reason', 'retracted'];
const PATTERN = `[(:db/id :as :id) ${PLAIN.map((name) => alias(name)).join(' ')} ${alias('replaces', ' :limit nil')}
  {${alias('subject')} [:${NAME}]} {${alias('object')} [:${NAME}]}]`;

/** The `:find` and the clauses that give a `Row` for each `?c`. */
export const FIND_ROWS = `:find (pull ?c ${PATTERN}) ?tx (pull ?tx [:db/txInstant])`;
export const ROW_CLAUSE = '[?c :varve.claim/subject ?s ?tx]';

interface Pulled extends Pick<Claim, 'id' | 'predicate' | 'value' | 'source' | 'certainty' | 'reason' | 'retracted'> {
  readonly subject: Record<string, string>;
  readonly object?: Record<string, string>;
  readonly json?: string;
  readonly from: Date;
  readonly to: Date;
  readonly replaces?: readonly { 'db/id': number }[];
}

export type Row = readonly [Pulled, number, { 'db/txInstant': Date }];

export function toClaim([pulled, tx, { 'db/txInstant': recordedAt }]: Row): Claim {
  const { id, subject, predicate, value, json, object, from, to, source, certainty, reason, replaces, retracted } =
    pulled;
  return {
    id,
    subject: subject[NAME],
    predicate,
    ...(object ? { object: object[NAME] } : { value: json === undefined ? value : fromText(json) }),
    from: endOf(from.getTime()),
    to: endOf(to.getTime()),
    source,
    certainty,
    t: toT(tx),
    recordedAt,
    ...(reason !== undefined && { reason }),
    ...(replaces && { replaces: replaces.map((each) => each['db/id']) }),
    ...(retracted !== undefined && { retracted }),
  };
}

const BY_ID = `[${FIND_ROWS} :in $ [?c ...] :where ${ROW_CLAUSE}]`;

/** Those of the ids that are claims. */
export async function claimsById(db: Db, ids: readonly number[], options: CallOptions): Promise<Map<number, Claim>> {
  const rows = ids.length > 0 ? await db.q<Row[]>({ query: BY_ID, args: [ids], ...options }) : [];
  return new Map(rows.map((row) => [row[0].id, toClaim(row)]));
}

export interface PulledEntity {
  readonly id: number;
  readonly name?: string;
  readonly type?: string;
  readonly metadata?: string;
  readonly revision?: number;
}

const ENTITY = `[(:db/id :as :id) ${['name', 'type', 'metadata', 'revision'].map((name) => `(:varve.entity/${name} :as :${name})`).join(' ')}]`;

/** By name or by id. */
export function pullEntities(
  db: Db,
  subjects: readonly Subject[],
  options: CallOptions,
): Promise<(PulledEntity | null)[]> {
  return db.pullMany(
    ENTITY,
    subjects.map((each) => (typeof each === 'string' ? [NAME, each] : each)),
    options,
  );
}

export function toEntity({ id, name = `#${id}`, type, metadata }: PulledEntity): Entity {
  return {
    name,
    type: type ?? null,
    metadata: metadata === undefined ? {} : (fromText(metadata) as Record<string, Value>),
  };
}

export function notFound(subject: Subject): VarveError {
  return typeof subject === 'number'
    ? new VarveError('not-found', 'varve/claim-not-found', `There is no claim ${subject}.`, { id: subject })
    : new VarveError('not-found', 'varve/entity-not-found', `There is no entity named ${JSON.stringify(subject)}.`, {
        name: subject,
      });
}

/** The predicates with many values, among those named. */
export async function manyValued(db: Db, predicates: Iterable<string>, options: CallOptions): Promise<Set<string>> {
  const query =
    '[:find [?name ...] :in $ [?name ...] :where [?p :varve.predicate/name ?name] [?p :varve.predicate/many true]]';
  return new Set(await db.q<string[]>({ query, args: [[...new Set(predicates)]], ...options }));
}
