// The public `Db`, for a database whose engine is in this process.

import {
  type AttributeInfo,
  type CallOptions,
  checkFilterCount,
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
  type Keyword,
  type Pulled,
  type PullPattern,
  pageOf,
  type QueryRequest,
  type ReadOptions,
  show,
  stream,
  type TimePoint,
  type TxReport,
  toFilter,
  toPoint,
  toRequest,
  type Value,
} from '@varve/model';
import { EVERYTHING_UNLIMITED, pullIds } from '../pull/pull.js';
import { prepareQuery, type QueryCall } from '../query/query.js';
import type { Environment } from '../runtime/environment.js';
import { ExecutionContext } from '../runtime/execution-context.js';
import { readPullPattern } from '../runtime/forms.js';
import { andThen, runTask } from '../runtime/task.js';
import { type Fact, toDatom } from '../segment/fact.js';
import { checkEntityForm, resolveEntities } from '../snapshot/entities.js';
import { readRenewing } from '../snapshot/renewing.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { lastTUpTo, narrow, type Side } from '../snapshot/time.js';
import { describeSchema, describeSize } from './describe.js';
import { filterBy } from './filter.js';
import { IndexRead, type IndexReadKind } from './index-read.js';
import { speculate } from './speculation.js';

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
  static async resolveInputs(inputs: readonly unknown[], execution: ExecutionContext): Promise<unknown[]> {
    const resolved: unknown[] = [];
    for (const input of inputs) resolved.push(input instanceof LocalDb ? await input.#resolve(execution) : input);
    return resolved;
  }

  async q<Result>(query: Form | QueryRequest, ...inputs: unknown[]): Promise<Result> {
    const request = toRequest(query, inputs);
    const execution = new ExecutionContext(this.#environment, request);
    const call = this.#prepare(request, execution);
    return (call instanceof Promise ? await call : call).result(execution) as Result;
  }

  qseq<Row>(query: Form | QueryRequest, ...inputs: unknown[]): AsyncIterable<Row> {
    const request = toRequest(query, inputs);
    return stream(
      request,
      () => new ExecutionContext(this.#environment, request),
      async (_, execution) => {
        const call = await this.#prepare(request, execution);
        const columns = await call.select(execution);
        let taken = 0;
        return async (count, chunkExecution) => {
          const chunk = columns.map((column) => column.slice(taken, taken + count));
          taken += count;
          return call.rows(chunk, chunkExecution) as Row[] | Promise<Row[]>;
        };
      },
    );
  }

  async explain(query: Form | QueryRequest, ...inputs: unknown[]): Promise<Explanation> {
    const request = toRequest(query, inputs);
    const execution = new ExecutionContext(this.#environment, request);
    return (await this.#prepare(request, execution)).explain(execution);
  }

  async pull<Result>(pattern: Form, entity: EntityRef, options?: ReadOptions): Promise<Result | null> {
    const parsed = readPullPattern(pattern, this.#environment.limits);
    const execution = new ExecutionContext(this.#environment, options);
    const pulled = this.#pull(parsed, [this.#entityForm(entity)], execution, options?.exact === true);
    return (pulled instanceof Promise ? await pulled : pulled)[0] as Result | null;
  }

  async pullMany<Result>(
    pattern: Form,
    entities: readonly EntityRef[],
    options?: ReadOptions,
  ): Promise<(Result | null)[]> {
    if (!Array.isArray(entities)) throw invalidArgument(`pullMany takes an array of entities, not ${show(entities)}.`);
    const parsed = readPullPattern(pattern, this.#environment.limits);
    const execution = new ExecutionContext(this.#environment, options);
    const forms = Array.from(entities, (entity) => this.#entityForm(entity));
    return this.#pull(parsed, forms, execution, options?.exact === true) as (Result | null)[];
  }

  async entity<Result>(entity: EntityRef, options?: ReadOptions): Promise<Result | null> {
    const execution = new ExecutionContext(this.#environment, options);
    const [found] = await this.#pull(
      EVERYTHING_UNLIMITED,
      [this.#entityForm(entity)],
      execution,
      options?.exact === true,
    );
    return found && Object.keys(found).length > 1 ? (found as Result) : null;
  }

  async entid(entity: EntityRef, options?: CallOptions): Promise<number | null> {
    const execution = new ExecutionContext(this.#environment, options);
    const form = this.#entityForm(entity);
    const db = await this.#resolve(execution);
    const [id] = await readRenewing([db], execution, () => runTask(resolveEntities(db, [form], execution)));
    return id < 0 ? null : id;
  }

  async ident(entity: EntityRef, options?: CallOptions): Promise<Keyword | null> {
    const id = await this.entid(entity, options);
    return id === null ? null : (this.#snapshot.schema.identOf(id) ?? null);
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
    const [db, execution] = [this.#snapshot, new ExecutionContext(this.#environment, options)];
    return readRenewing([db], execution, () => describeSchema(db, execution));
  }

  async stats(options?: CallOptions): Promise<DbStats> {
    const execution = new ExecutionContext(this.#environment, options);
    const db = await this.#resolve(execution);
    return readRenewing([db], execution, () => describeSize(db, execution));
  }

  asOf(point: TimePoint): Db {
    return this.#narrowed('asOf', point);
  }

  since(point: TimePoint): Db {
    return this.#narrowed('since', point);
  }

  history(): Db {
    return this.#view(this.#snapshot.viewedAs({ isHistory: true }));
  }

  filter(name: string, ...args: unknown[]): Db {
    const filtered = filterBy(this.#snapshot, toFilter(name, args), this.#environment);
    checkFilterCount(filtered.filters.length);
    return this.#view(filtered);
  }

  async with(txData: Form, options?: CallOptions): Promise<TxReport> {
    const execution = new ExecutionContext(this.#environment, options);
    // Without instants to look up, the data is copied before anything is awaited.
    const view = this.#instants.length > 0 ? await this.#resolve(execution) : this.#snapshot;
    const { after, facts, tempids } = await speculate(view, txData, execution);
    return toReport(this.#environment, view.whole(), after(), facts, tempids);
  }

  #narrowed(side: Side, given: unknown): Db {
    const point = toPoint(given, side);
    if (point instanceof Date) return this.#view(this.#snapshot, [...this.#instants, [side, point]]);
    return this.#view(narrow(this.#snapshot, side, point));
  }

  #view(snapshot: Snapshot, instants = this.#instants): Db {
    return new LocalDb(this.#environment, snapshot, instants);
  }

  async #resolve(execution: ExecutionContext): Promise<Snapshot> {
    let db = this.#snapshot;
    for (const [side, instant] of this.#instants) db = narrow(db, side, await lastTUpTo(db, instant, execution));
    [this.#snapshot, this.#instants] = [db, []];
    return db;
  }

  /** Gives a promise only if an instant must be looked up first. */
  #prepare(request: QueryRequest, execution: ExecutionContext): QueryCall | Promise<QueryCall> {
    const args = request.args ?? [];
    const unresolved = LocalDb.#isUnresolved(this) ? this : args.find(LocalDb.#isUnresolved);
    if (unresolved) return unresolved.#resolve(execution).then(() => this.#prepare(request, execution));
    const inputs = args.map((input) => (input instanceof LocalDb ? input.#snapshot : input));
    return prepareQuery(this.#snapshot, request, inputs, pageOf(request), execution);
  }

  static #isUnresolved(input: unknown): input is LocalDb {
    return input instanceof LocalDb && input.#instants.length > 0;
  }

  #entityForm(entity: EntityRef): Value {
    const form = importValue(entity);
    checkEntityForm(this.#snapshot.schema, form);
    return form;
  }

  #pull(
    pattern: PullPattern,
    forms: readonly Value[],
    execution: ExecutionContext,
    exact: boolean,
  ): (Pulled | null)[] | Promise<(Pulled | null)[]> {
    return andThen(this.#instants.length > 0 ? this.#resolve(execution) : this.#snapshot, (db) =>
      readRenewing([db], execution, () =>
        andThen(runTask(resolveEntities(db, forms, execution)), (ids) =>
          runTask(pullIds(db, pattern, ids, exact, execution)),
        ),
      ),
    );
  }

  #read<T>(kind: IndexReadKind, options: DatomsOptions | IndexRangeOptions | IndexPullOptions): AsyncIterable<T> {
    return stream(
      options,
      () => new ExecutionContext(this.#environment, options),
      async (offset, execution) => {
        const read = await IndexRead.open(await this.#resolve(execution), kind, options, { offset }, execution);
        return (count, chunkExecution) => read.take<T>(count, chunkExecution);
      },
    );
  }
}
