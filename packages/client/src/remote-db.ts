import {
  type AttributeInfo,
  type CallOptions,
  checkFilterCount,
  type Datom,
  type DatomsOptions,
  type Db,
  type DbStats,
  Deadline,
  type EntityRef,
  type Explanation,
  exportValue,
  type Form,
  type IndexPullOptions,
  type IndexRangeOptions,
  type Keyword,
  type QueryRequest,
  type ReadOptions,
  type StreamOptions,
  stream,
  type TimePoint,
  type TxReport,
  toFilter,
  toPoint,
  toRequest,
} from '@varve/model';
import {
  type ArgumentsOf,
  type Chunk,
  type ChunkArguments,
  fromWireDatom,
  type Operation,
  type QueryArguments,
  type ResultOf,
  type ValueRef,
  type WireDatom,
} from '@varve/wire';
import type { Session } from './session.js';

type FixedRef = ValueRef & { readonly t: number };
type Chunked = 'qseq' | 'datoms' | 'seekDatoms' | 'indexRange' | 'indexPull';

const ENTID_QUERY = '[:find ?id . :in $ ?entity :where [(datomic.api/entid $ ?entity) ?id]]';
const IDENT_QUERY = '[:find ?ident . :in $ ?entity :where [(datomic.api/ident $ ?entity) ?ident]]';

const asItIs = <T>(item: unknown): T => item as T;
const asDatom = (item: unknown): Datom => fromWireDatom(item as WireDatom);

/** A database value that is only a description, which any node can answer for. */
export class RemoteDb implements Db {
  readonly t: number;
  readonly #session: Session;
  readonly #ref: FixedRef;

  constructor(session: Session, ref: FixedRef) {
    this.t = ref.t + (ref.with?.length ?? 0);
    this.#session = session;
    this.#ref = ref;
  }

  /** Database values among the inputs travel as their descriptions. */
  static queryOn(db: ValueRef, { query, args, exact }: QueryRequest): QueryArguments {
    const inputs = args ?? [];
    const sources = inputs.flatMap((input, at) => (input instanceof RemoteDb ? [{ at, db: input.#ref }] : []));
    if (sources.length === 0) return { db, query, args: inputs, exact };
    return { db, query, args: inputs.map((input) => (input instanceof RemoteDb ? null : input)), sources, exact };
  }

  async q<Result>(query: Form | QueryRequest, ...inputs: unknown[]): Promise<Result> {
    const request = toRequest(query, inputs);
    const { offset, limit } = request;
    return this.#call('q', { ...RemoteDb.queryOn(this.#ref, request), offset, limit }, request) as Promise<Result>;
  }

  qseq<Row>(query: Form | QueryRequest, ...inputs: unknown[]): AsyncIterable<Row> {
    const request = toRequest(query, inputs);
    return this.#chunks('qseq', request, () => RemoteDb.queryOn(this.#ref, request), asItIs<Row>);
  }

  async explain(query: Form | QueryRequest, ...inputs: unknown[]): Promise<Explanation> {
    const request = toRequest(query, inputs);
    const { offset, limit } = request;
    return this.#call('explain', { ...RemoteDb.queryOn(this.#ref, request), offset, limit }, request);
  }

  async pull<Result>(pattern: Form, entity: EntityRef, options?: ReadOptions): Promise<Result | null> {
    return (await this.pullMany<Result>(pattern, [entity], options))[0];
  }

  async pullMany<Result>(
    pattern: Form,
    entities: readonly EntityRef[],
    options?: ReadOptions,
  ): Promise<(Result | null)[]> {
    return this.#call('pull', { db: this.#ref, pattern, entities, exact: options?.exact }, options) as Promise<
      Result[]
    >;
  }

  async entity<Result>(entity: EntityRef, options?: ReadOptions): Promise<Result | null> {
    return this.#call('entity', { db: this.#ref, entity, exact: options?.exact }, options) as Promise<Result | null>;
  }

  entid(entity: EntityRef, options?: CallOptions): Promise<number | null> {
    return this.#askAbout<number>(entity, ENTID_QUERY, options);
  }

  ident(entity: EntityRef, options?: CallOptions): Promise<Keyword | null> {
    return this.#askAbout<Keyword>(entity, IDENT_QUERY, options);
  }

  datoms(options: DatomsOptions): AsyncIterable<Datom> {
    return this.#chunks('datoms', options, ({ index, components }) => ({ index, components }), asDatom);
  }

  seekDatoms(options: DatomsOptions): AsyncIterable<Datom> {
    return this.#chunks('seekDatoms', options, ({ index, components }) => ({ index, components }), asDatom);
  }

  indexRange(options: IndexRangeOptions): AsyncIterable<Datom> {
    return this.#chunks('indexRange', options, ({ attr, start, end }) => ({ attr, start, end }), asDatom);
  }

  indexPull<Result>(options: IndexPullOptions): AsyncIterable<Result> {
    return this.#chunks(
      'indexPull',
      options,
      ({ index, selector, start, reverse }) => ({ index, selector, start, reverse }),
      asItIs<Result>,
    );
  }

  async schema(options?: CallOptions): Promise<Record<string, AttributeInfo>> {
    return this.#call('schema', { db: this.#ref }, options);
  }

  async stats(options?: CallOptions): Promise<DbStats> {
    return this.#call('stats', { db: this.#ref }, options);
  }

  asOf(point: TimePoint): Db {
    return this.#derive({ asOf: [...(this.#ref.asOf ?? []), toPoint(point, 'asOf')] });
  }

  since(point: TimePoint): Db {
    return this.#derive({ since: [...(this.#ref.since ?? []), toPoint(point, 'since')] });
  }

  history(): Db {
    return this.#derive({ history: true });
  }

  filter(name: string, ...args: unknown[]): Db {
    const filters = [...(this.#ref.filters ?? []), toFilter(name, args)];
    checkFilterCount(filters.length);
    return this.#derive({ filters });
  }

  async with(txData: Form, options?: CallOptions): Promise<TxReport> {
    const { datoms, nextEntityId, tempids } = await this.#call('with', { db: this.#ref, data: txData }, options);
    const { asOf, since, history, ...whole } = this.#ref;
    return {
      dbBefore: new RemoteDb(this.#session, whole),
      dbAfter: new RemoteDb(this.#session, { ...whole, with: [...(whole.with ?? []), { datoms, nextEntityId }] }),
      txData: datoms.map(fromWireDatom).map((datom) => ({ ...datom, v: exportValue(datom.v) })),
      tempids,
    };
  }

  /**
   * Uses only operations that every release serves. A query works on any view, but takes a malformed name for one that
   * matches nothing. The pull that is sent with it refuses such a name, as an embedded database does.
   */
  async #askAbout<Result>(entity: EntityRef, query: string, options: CallOptions | undefined): Promise<Result | null> {
    const { history, ...withoutHistory } = this.#ref;
    const [check, answer] = await Promise.allSettled([
      this.#call('pull', { db: withoutHistory, pattern: '[:db/id]', entities: [entity] }, options),
      this.#call('q', { db: this.#ref, query, args: [entity] }, options),
    ]);
    if (check.status === 'rejected') throw check.reason;
    if (answer.status === 'rejected') throw answer.reason;
    return answer.value as Result | null;
  }

  #derive(view: Pick<ValueRef, 'asOf' | 'since' | 'history' | 'filters'>): Db {
    return new RemoteDb(this.#session, { ...this.#ref, ...view });
  }

  #call<Op extends Operation>(op: Op, args: ArgumentsOf<Op>, options: CallOptions | undefined): Promise<ResultOf<Op>> {
    return this.#session.call(op, args, new Deadline(this.#session, options));
  }

  /** Each chunk says where the next begins, so a different node may answer for each. */
  #chunks<Op extends Chunked, Options extends StreamOptions, T>(
    op: Op,
    options: Options,
    argumentsFrom: (options: Options) => Omit<ArgumentsOf<Op>, keyof ChunkArguments>,
    convert: (item: unknown) => T,
  ): AsyncIterable<T> {
    const session = this.#session;
    return stream(
      options,
      () => new Deadline(session, options),
      async (offset) => {
        const read = { ...argumentsFrom(options), db: this.#ref, exact: options.exact };
        let next: Chunk<unknown>['next'] = { offset };
        return async (count, deadline) => {
          if (!next) return [];
          const chunk: Chunk<unknown> = await session.call(
            op,
            { ...read, ...next, count } as ArgumentsOf<Op>,
            deadline,
          );
          next = chunk.next;
          return chunk.items.map(convert);
        };
      },
    );
  }
}
