// Checks each call's arguments, and passes it on to a plan or a read.
import {
  type CallOptions,
  type Client,
  type Connection,
  type Db,
  type Form,
  importValue,
  invalidArgument,
  isPlainObject,
  show,
  toPoint,
  type Value,
  wholeNumber,
} from '@varve/model';
import { FOREVER, Vocabulary } from './attributes.js';
import { type Direction, explained, listed, type Trace, trace } from './causes.js';
import { findCheckpoint, listCheckpoints, planCheckpoint } from './checkpoints.js';
import {
  callOptions,
  checkId,
  checkKeys,
  checkName,
  checkReason,
  checkSubject,
  mapInBatch,
  type Span,
  spanOf,
  toSpan,
  toStatement,
} from './checks.js';
import { findConflicts } from './conflicts.js';
import { Conditions, FILTER_KEYS } from './find.js';
import { planAssertion, planEntity, planLink, planPredicate, planReplacement, planRetraction } from './plans.js';
import { claimsById, notFound, pullEntities, toEntity } from './stored.js';
import type * as T from './types.js';
import { Writer } from './writer.js';

class DatabaseOfClaims implements T.Claims {
  readonly #client: Client;
  readonly #database: string;
  readonly #vocabulary: Vocabulary;
  readonly #writer: Writer;

  constructor(
    client: Client,
    database: string,
    readonly connection: Connection,
  ) {
    this.#client = client;
    this.#database = database;
    this.#vocabulary = new Vocabulary(connection);
    this.#writer = new Writer(connection, this.#vocabulary);
  }

  async define(
    name: string,
    about: { type?: string; metadata?: Record<string, Form> } = {},
    given: CallOptions = {},
  ): Promise<T.Entity> {
    checkName("An entity's name", name);
    checkKeys('An entity', about, ['type', 'metadata']);
    if (about.metadata !== undefined && !isPlainObject(about.metadata))
      throw invalidArgument(`metadata must be an object, not ${show(about.metadata)}.`);
    const type = about.type === undefined ? undefined : checkName('type', about.type);
    const metadata = about.metadata && (importValue(about.metadata) as Record<string, Value>);
    const options = callOptions(given);
    return this.#writer.write([name], options, (db) => planEntity(db, name, type, metadata, options));
  }

  async entity(name: string, given: T.KnownOptions = {}): Promise<T.Entity | null> {
    checkName("An entity's name", name);
    const options = callOptions(given, 'knownAt');
    const db = await this.#known(given, options);
    const [found] = db ? await pullEntities(db, [name], options) : [];
    return found ? toEntity(found) : null;
  }

  async declare(predicate: string, about: { many: boolean }, given: CallOptions = {}): Promise<void> {
    checkName('predicate', predicate);
    checkKeys('A predicate', about, ['many']);
    const [{ many }, options] = [about, callOptions(given)];
    if (typeof many !== 'boolean') throw invalidArgument(`many must be true or false, not ${show(many)}.`);
    return this.#writer.write([], options, (db) => planPredicate(db, predicate, many, options));
  }

  assert(claims: readonly T.NewClaim[], options?: CallOptions): Promise<T.Claim[]>;
  assert(claim: T.NewClaim, options?: CallOptions): Promise<T.Claim>;
  async assert(claims: T.NewClaim | readonly T.NewClaim[], given: CallOptions = {}): Promise<T.Claim | T.Claim[]> {
    const [statements, options] = [mapInBatch([claims].flat(), (claim) => toStatement(claim)), callOptions(given)];
    const made = await this.#writer.write(
      statements.map(({ subject }) => subject),
      options,
      (db) => planAssertion(db, statements, options),
    );
    return Array.isArray(claims) ? made : made[0];
  }

  supersede(claim: T.NewClaim, given: T.ReplaceOptions = {}): Promise<T.Claim> {
    return this.#replace(claim, given, () => ({ from: Date.now(), to: FOREVER }), claim?.from === undefined);
  }

  async correct(claim: T.NewClaim, given: T.ReplaceOptions): Promise<T.Claim> {
    checkReason(given?.reason);
    return this.#replace(claim, given, (replaced) => replaced && spanOf(replaced));
  }

  async retract(id: number, reason: string, given: T.Interval & CallOptions = {}): Promise<T.Claim[]> {
    checkId(id);
    checkReason(reason);
    const [options, span] = [callOptions(given, 'from', 'to'), toSpan(given)];
    return this.#writer.write([id], options, (db) => planRetraction(db, id, span, reason, options));
  }

  async get(id: number, given: T.KnownOptions = {}): Promise<T.Claim | null> {
    checkId(id);
    const options = callOptions(given, 'knownAt');
    const db = await this.#known(given, options);
    return (db && (await claimsById(db, [id], options)).get(id)) ?? null;
  }

  async find(given: T.FindOptions = {}): Promise<T.Claim[]> {
    const options = callOptions(given, ...FILTER_KEYS, 'includeRetracted', 'offset', 'limit');
    const conditions = new Conditions(given, given.includeRetracted === true);
    const db = await this.#known(given, options);
    return db ? conditions.claims(db, { ...options, offset: given.offset, limit: given.limit }) : [];
  }

  async conflicts(given: T.ClaimFilter = {}): Promise<T.Conflict[]> {
    const options = callOptions(given, ...FILTER_KEYS);
    const db = await this.#known(given, options);
    return db ? findConflicts(db, given, options) : [];
  }

  link(effect: T.Subject, cause: T.Subject, given: CallOptions = {}): Promise<void> {
    return this.#link([effect, cause], true, given);
  }

  unlink(effect: T.Subject, cause: T.Subject, given: CallOptions = {}): Promise<void> {
    return this.#link([effect, cause], false, given);
  }

  async causes(of: T.Subject, given: T.TraceOptions = {}): Promise<T.Reached[]> {
    return listed(await this.#trace(of, 'causes', given));
  }

  async effects(of: T.Subject, given: T.TraceOptions = {}): Promise<T.Reached[]> {
    return listed(await this.#trace(of, 'effects', given));
  }

  async explain(subject: T.Subject, given: T.TraceOptions = {}): Promise<string> {
    return explained(await this.#trace(subject, 'causes', given));
  }

  async checkpoint(name: string, given: CallOptions = {}): Promise<T.Checkpoint> {
    checkName("A checkpoint's name", name);
    const options = callOptions(given);
    return this.#writer.write([], options, (db) => planCheckpoint(db, name, options));
  }

  async checkpoints(given: CallOptions = {}): Promise<T.Checkpoint[]> {
    const options = callOptions(given);
    const db = await this.#known({}, options);
    return db ? listCheckpoints(db, options) : [];
  }

  async branch(checkpoint: string, database: string, given: CallOptions = {}): Promise<T.Claims> {
    const options = callOptions(given);
    const { t } = await findCheckpoint(
      await this.#known({}, options),
      checkName("A checkpoint's name", checkpoint),
      options,
    );
    await this.#client.branchDatabase(this.#database, database, { asOf: t, ...options });
    return openClaims(this.#client, database, options);
  }

  /** Undefined if nothing has ever been claimed. */
  async #known({ knownAt }: T.KnownOptions, options: CallOptions): Promise<Db | undefined> {
    const latest = await this.connection.db(options);
    const db = (await this.#vocabulary.isIn(latest, options)) ? latest : undefined;
    if (knownAt === undefined) return db;
    const isCheckpoint = typeof knownAt === 'object' && knownAt !== null && 'checkpoint' in knownAt;
    const then = latest.asOf(
      isCheckpoint
        ? (await findCheckpoint(db, checkName('checkpoint', knownAt.checkpoint), options)).t
        : toPoint(knownAt, 'knownAt, unless it is { checkpoint },'),
    );
    return db && then;
  }

  /** @param absent Gives the ends that the claim leaves out. It is asked when the write's turn has come. */
  async #replace(
    claim: T.NewClaim,
    given: T.ReplaceOptions,
    absent: (replaced: T.Claim | undefined) => Span | undefined,
    isFromNow = false,
  ): Promise<T.Claim> {
    const options = callOptions(given, 'reason', 'replaces');
    const [statement, { from, to }] = [toStatement(claim), claim];
    const replacement = {
      statementFor: (replaced: T.Claim | undefined) => ({ ...statement, ...toSpan({ from, to }, absent(replaced)) }),
      isFromNow,
      replaces: given.replaces === undefined ? undefined : checkId(given.replaces),
      reason: given.reason === undefined ? undefined : checkReason(given.reason),
    };
    return (
      await this.#writer.write([statement.subject], options, (db) => planReplacement(db, replacement, options))
    )[0];
  }

  async #link(given: readonly T.Subject[], isAdded: boolean, each: CallOptions): Promise<void> {
    const [ends, options] = [given.map(checkSubject), callOptions(each)];
    return this.#writer.write([], options, (db) => planLink(db, ends, isAdded, options));
  }

  async #trace(subject: T.Subject, direction: Direction, given: T.TraceOptions): Promise<Trace> {
    checkSubject(subject);
    const options = callOptions(given, 'depth', 'knownAt');
    const depth = given.depth === undefined ? Number.POSITIVE_INFINITY : wholeNumber('depth', given.depth, 0);
    const db = await this.#known(given, options);
    if (!db) throw notFound(subject);
    return trace(db, subject, direction, depth, options);
  }
}

/**
 * The claims in a database, which may hold anything else besides. The first write installs their attributes.
 *
 * @example
 * await client.createDatabase('inquiry');
 * const claims = await openClaims(client, 'inquiry');
 */
export async function openClaims(client: Client, database: string, options?: CallOptions): Promise<T.Claims> {
  if (typeof client?.connect !== 'function')
    throw invalidArgument("openClaims takes a client, as createClient resolves to, and a database's name.");
  return new DatabaseOfClaims(client, database, await client.connect(database, options));
}
