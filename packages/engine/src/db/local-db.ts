// The public `Db`, for a database whose engine is in this process.
import {
  type AttributeInfo,
  type CallOptions,
  type Datom,
  type DatomsOptions,
  type Db,
  type DbStats,
  type EntityRef,
  type Explanation,
  type Form,
  type IndexPullOptions,
  type IndexRangeOptions,
  importValue,
  invalidArgument,
  type Pulled,
  type PullPattern,
  pageOf,
  type QueryRequest,
  type ReadOptions,
  show,
  stream,
  type TimePoint,
  type TxReport,
  toPoint,
  toRequest,
  type Value,
} from '@varve/model';
import { readPullPattern } from '../forms.js';
import { type Fact, toDatom } from '../index/fact.js';
import { tryDirectPull } from '../pull/direct.js';
import { EVERYTHING_UNLIMITED, pullIds } from '../pull/pull.js';
import { prepareQuery, type QueryCall } from '../query/query.js';
import { type Environment, Work } from '../work.js';
import { describeSchema, describeSize } from './describe.js';
import { checkEntityForm, resolveEntities } from './entities.js';
import { IndexRead, type IndexReadKind } from './index-read.js';
import { readRenewing } from './renewing.js';
import type { Snapshot } from './snapshot.js';
import { speculate } from './speculation.js';
import { lastTUpTo, narrow, type Side } from './time.js';

export function toReport(
  environment: Environment,
  before: Snapshot,
  after: Snapshot,
  facts: readonly Fact[],
  tempids: TxReport['tempids'],
): TxReport {
  const txData = facts.map((fact) => toDatom(fact));
  return {
    dbBefore: environment.publish(before),
    dbAfter: environment.publish(after),
    txData,
    tempids: { ...tempids },
  };
}

export class LocalDb implements Db {
  readonly t: number;
  // Private to JS as well, so that logging or serialising a report does not walk the indexes.
  readonly #environment: Environment;
  #snapshot: Snapshot;
  /** Instants that bound the view. Making a view cannot wait, so the first read looks them up. */
  #instants: readonly (readonly [Side, Date])[];

  constructor(environment: Environment, snapshot: Snapshot, instants: readonly (readonly [Side, Date])[] = []) {
    this.t = snapshot.basis.t;
    this.#environment = environment;
    this.#snapshot = snapshot;
    this.#instants = instants;
  }

  /** A query's inputs, as the engine takes them. */
  static async resolveInputs(inputs: readonly unknown[], work: Work): Promise<unknown[]> {
    const resolved: unknown[] = [];
    for (const input of inputs) resolved.push(input instanceof LocalDb ? await input.#resolve(work) : input);
    return resolved;
  }

  async q<Result>(query: Form | QueryRequest, ...inputs: unknown[]): Promise<Result> {
    const request = toRequest(query, inputs);
    const work = new Work(this.#environment, request);
    const call = this.#prepare(request, work);
    return (call instanceof Promise ? await call : call).result(work) as Result;
  }

  qseq<Row>(query: Form | QueryRequest, ...inputs: unknown[]): AsyncIterable<Row> {
    const request = toRequest(query, inputs);
    return stream(
      request,
      () => new Work(this.#environment, request),
      async (_, work) => {
        const call = await this.#prepare(request, work);
        const columns = await call.select(work);
        let taken = 0;
        return (count, chunkWork) => {
          const chunk = columns.map((column) => column.slice(taken, taken + count));
          taken += count;
          return call.rows(chunk, chunkWork) as Promise<Row[]>;
        };
      },
    );
  }

  async explain(query: Form | QueryRequest, ...inputs: unknown[]): Promise<Explanation> {
    const request = toRequest(query, inputs);
    const work = new Work(this.#environment, request);
    return (await this.#prepare(request, work)).explain(work);
  }

  async pull<Result>(pattern: Form, entity: EntityRef, options?: ReadOptions): Promise<Result | null> {
    const parsed = readPullPattern(pattern, this.#environment.limits);
    const work = new Work(this.#environment, options);
    const [form, exact] = [this.#entityForm(entity), options?.exact === true];
    const direct = this.#instants.length === 0 && tryDirectPull(this.#snapshot, parsed, form, exact);
    return (direct || (await this.#pull(parsed, [form], work, exact))[0]) as Result | null;
  }

  async pullMany<Result>(
    pattern: Form,
    entities: readonly EntityRef[],
    options?: ReadOptions,
  ): Promise<(Result | null)[]> {
    if (!Array.isArray(entities)) throw invalidArgument(`pullMany takes an array of entities, not ${show(entities)}.`);
    const parsed = readPullPattern(pattern, this.#environment.limits);
    const work = new Work(this.#environment, options);
    const forms = Array.from(entities, (entity) => this.#entityForm(entity));
    return this.#pull(parsed, forms, work, options?.exact === true) as Promise<(Result | null)[]>;
  }

  async entity<Result>(entity: EntityRef, options?: ReadOptions): Promise<Result | null> {
    const work = new Work(this.#environment, options);
    const [found] = await this.#pull(EVERYTHING_UNLIMITED, [this.#entityForm(entity)], work, options?.exact === true);
    return found && Object.keys(found).length > 1 ? (found as Result) : null;
  }

  datoms(options: DatomsOptions): AsyncIterable<Datom> {
    return this.#read('datoms', options);
  }

  seekDatoms(options: DatomsOptions): AsyncIterable<Datom> {
    return this.#read('seekDatoms', options);
  }

  indexRange(options: IndexRangeOptions): AsyncIterable<Datom> {
    return this.#read('indexRange', options);
  }

  indexPull<Result>(options: IndexPullOptions): AsyncIterable<Result> {
    return this.#read('indexPull', options);
  }

  async schema(options?: CallOptions): Promise<Record<string, AttributeInfo>> {
    const [db, work] = [this.#snapshot, new Work(this.#environment, options)];
    return readRenewing([db], work, () => describeSchema(db, work));
  }

  async stats(options?: CallOptions): Promise<DbStats> {
    const work = new Work(this.#environment, options);
    const db = await this.#resolve(work);
    return readRenewing([db], work, () => describeSize(db, work));
  }

  asOf(point: TimePoint): Db {
    return this.#narrowed('asOf', point);
  }

  since(point: TimePoint): Db {
    return this.#narrowed('since', point);
  }

  history(): Db {
    return new LocalDb(this.#environment, this.#snapshot.viewedAs({ isHistory: true }), this.#instants);
  }

  async with(txData: Form, options?: CallOptions): Promise<TxReport> {
    const work = new Work(this.#environment, options);
    // Without instants to look up, the data is copied before anything is awaited.
    const view = this.#instants.length > 0 ? await this.#resolve(work) : this.#snapshot;
    const { after, facts, tempids } = await speculate(view, txData, work);
    return toReport(this.#environment, view.whole(), after(), facts, tempids);
  }

  #narrowed(side: Side, given: unknown): Db {
    const point = toPoint(given, side);
    if (point instanceof Date)
      return new LocalDb(this.#environment, this.#snapshot, [...this.#instants, [side, point]]);
    return new LocalDb(this.#environment, narrow(this.#snapshot, side, point), this.#instants);
  }

  async #resolve(work: Work): Promise<Snapshot> {
    let db = this.#snapshot;
    for (const [side, instant] of this.#instants) db = narrow(db, side, await lastTUpTo(db, instant, work));
    [this.#snapshot, this.#instants] = [db, []];
    return db;
  }

  /** Gives a promise only if an instant must be looked up first. */
  #prepare(request: QueryRequest, work: Work): QueryCall | Promise<QueryCall> {
    const args = request.args ?? [];
    const unresolved = [this, ...args].find(
      (input): input is LocalDb => input instanceof LocalDb && input.#instants.length > 0,
    );
    if (unresolved) return unresolved.#resolve(work).then(() => this.#prepare(request, work));
    const inputs = args.map((input) => (input instanceof LocalDb ? input.#snapshot : input));
    return prepareQuery(this.#snapshot, request, inputs, pageOf(request), work);
  }

  #entityForm(entity: EntityRef): Value {
    const form = importValue(entity);
    checkEntityForm(this.#snapshot.schema, form);
    return form;
  }

  async #pull(pattern: PullPattern, forms: readonly Value[], work: Work, exact: boolean): Promise<(Pulled | null)[]> {
    const db = this.#instants.length > 0 ? await this.#resolve(work) : this.#snapshot;
    return readRenewing([db], work, () => pullIds(db, pattern, resolveEntities(db, forms, work), exact, work));
  }

  #read<T>(kind: IndexReadKind, options: DatomsOptions | IndexRangeOptions | IndexPullOptions): AsyncIterable<T> {
    return stream(
      options,
      () => new Work(this.#environment, options),
      async (offset, work) => {
        const read = await IndexRead.open(await this.#resolve(work), kind, options, { offset }, work);
        return (count, chunkWork) => read.take<T>(count, chunkWork);
      },
    );
  }
}
