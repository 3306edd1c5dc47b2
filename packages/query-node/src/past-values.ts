// Rebuilds the database value of an earlier t, on the newest segments.
import {
  type Basis,
  type DroppedFacts,
  type ExecutionContext,
  findDropped,
  lastIndexedT,
  type Schema,
  Snapshot,
  weightOf,
} from '@varve/engine';
import { MEBIBYTE } from '@varve/model';
import { LRUCache } from 'lru-cache';
import type { Follower } from './follower.js';
import type { Committed } from './format/entry.js';
import { committedBetween } from './log-index.js';
import type { Services } from './services.js';

/** About what a cache's entry takes besides what it refers to, and what a schema takes for each fact of its history. */
const ENTRY_BYTES = 256;
const SCHEMA_FACT_BYTES = 300;

/** A basis, with the t of its schema in place of the schema, which many share. */
type KnownBasis = Omit<Basis, 'schema'> & { readonly schemaT: number };

const schemaBytes = (schema: Schema): number =>
  schema.history().reduce((bytes, { v }) => bytes + SCHEMA_FACT_BYTES + weightOf(v), ENTRY_BYTES);

/** A remote caller names the same few values call after call, and finding one may cost reads of the log. */
class Known {
  readonly bases = new LRUCache<string, KnownBasis>({ maxSize: MEBIBYTE, sizeCalculation: () => ENTRY_BYTES });
  readonly schemas = new LRUCache<string, Schema>({ maxSize: 16 * MEBIBYTE, sizeCalculation: schemaBytes });
  readonly dropped = new LRUCache<string, DroppedFacts>({
    maxSize: 8 * MEBIBYTE,
    sizeCalculation: ({ bytes }) => ENTRY_BYTES + bytes,
  });
}

/** One for all the databases of a process, so that the bounds hold however many are open. */
const knownTo = new WeakMap<Services, Known>();

function knownFor({ log: { services } }: Follower): Known {
  const known = knownTo.get(services) ?? new Known();
  knownTo.set(services, known);
  return known;
}

const keyOf = ({ log }: Follower, ...ts: number[]): string => `${log.databaseId} ${ts.join(' ')}`;

function schemaAt(follower: Follower, t: number): Schema {
  const latest = follower.db.schema;
  if (t >= latest.t) return latest;
  const { schemas } = knownFor(follower);
  const known = schemas.get(keyOf(follower, t));
  if (known) return known;
  const rebuilt = latest.asOf(t);
  const schema = schemas.get(keyOf(follower, rebuilt.t)) ?? rebuilt;
  schemas.set(keyOf(follower, schema.t), schema);
  return schema;
}

/** The basis after a transaction that the follower has applied. */
export async function basisAt(follower: Follower, t: number, execution: ExecutionContext): Promise<Basis> {
  if (t === follower.db.basis.t) return follower.db.basis;
  const { bases } = knownFor(follower);
  const known = bases.get(keyOf(follower, t));
  if (known)
    return { t, nextEntityId: known.nextEntityId, instant: known.instant, schema: schemaAt(follower, known.schemaT) };
  const { nextEntityId, facts } = (await committedBetween(follower, t, t + 1, execution).next()).value as Committed;
  const [instant, schema] = [(facts[0].v as Date).getTime(), schemaAt(follower, t)];
  bases.set(keyOf(follower, t), { t, nextEntityId, instant, schemaT: schema.t });
  return { t, nextEntityId, instant, schema };
}

/** The value with a basis that the follower has applied. A read of it that would lack a dropped fact fails. */
export async function snapshotOf(follower: Follower, basis: Basis, execution: ExecutionContext): Promise<Snapshot> {
  const { db } = follower;
  const indexedT = follower.root && follower.root.t > basis.t ? lastIndexedT(db.store) : -1;
  if (indexedT <= basis.t) return new Snapshot(db.store, basis);
  const [known, key] = [knownFor(follower), keyOf(follower, basis.t, indexedT)];
  const dropped = known.dropped.get(key) ?? (await findDropped(db, basis, execution));
  known.dropped.set(key, dropped);
  return new Snapshot({ ...db.store, dropped }, basis);
}

/** The database value whose basis is a t that the follower has applied. */
export async function snapshotAt(follower: Follower, t: number, execution: ExecutionContext): Promise<Snapshot> {
  return t === follower.db.basis.t
    ? follower.db
    : snapshotOf(follower, await basisAt(follower, t, execution), execution);
}
