// The facts of one moment, as transactions: attributes, plain values, refs, and last the constraints and
// composites, which would be wrong while the data is half there.
import { type Datom, type Db, DEFINING_ATTRIBUTES, FIRST_USER_ID, type Keyword, System, txId } from '@varve/model';
import type { Change, Replay } from './replay.js';

const DATOMS_PER_TRANSACTION = 5000;
/** Of one entity. Each may take a mebibyte. */
const DATOMS_AT_A_TIME = 8;
const CHARACTERS_PER_TRANSACTION = 2 ** 21;

const CONSTRAINING: readonly number[] = [System.unique, System.attrPreds];
const DEFINING = [System.ident, ...DEFINING_ATTRIBUTES].filter((a) => !CONSTRAINING.includes(a));

/** An entity is created by saying something of it. This is said of one that has no plain value, and is taken back. */
const placeholder = (e: number, added: boolean): Change => ({ e, a: System.doc, v: '', added });

export class Present {
  private readonly dangling = new Set<number>();

  private constructor(
    private readonly db: Db,
    private readonly replay: Replay,
    private readonly attributes: ReadonlySet<number>,
  ) {}

  static async *transactions(db: Db, replay: Replay): AsyncGenerator<string> {
    const attributes = await db.q<number[]>(`[:find [?a ...] :where [?a :db/valueType] [(>= ?a ${FIRST_USER_ID})]]`);
    const instant = await db.q<Date>('[:find ?instant . :where [_ :db/txInstant ?instant] :order-by [?instant :desc]]');
    const present = new Present(db, replay, new Set(attributes));
    const [definitions, constraints] = [await present.about(DEFINING), await present.about(CONSTRAINING)];
    const isLate = ({ e, a }: Change): boolean => replay.kinds.composites.has(e) && a !== System.ident;
    const passes = [
      [definitions.filter((change) => !isLate(change))],
      present.plainValues(),
      present.refs(),
      [[...present.withCurrentMembers(definitions).filter(isLate), ...constraints]],
      present.composites(),
      present.withoutPlaceholders(),
    ];
    for (const pass of passes) for await (const changes of inBatches(pass)) yield replay.transaction(instant, changes);
  }

  /** Only entities that were written after a composite was installed have it. */
  private async *composites(): AsyncGenerator<Change[]> {
    for (const a of this.replay.kinds.composites.keys())
      for await (const datom of this.db.datoms({ index: 'aevt', components: [a], exact: true })) yield [datom];
  }

  private *withoutPlaceholders(): Generator<Change[]> {
    for (const e of this.dangling) yield [placeholder(e, false)];
  }

  private async about(kinds: readonly number[]): Promise<Change[]> {
    const found: Change[] = [];
    for (const a of kinds)
      for await (const datom of this.db.datoms({ index: 'aevt', components: [a] }))
        if (this.attributes.has(datom.e)) found.push(datom);
    return found.sort((x, y) => x.e - y.e);
  }

  private withCurrentMembers(definitions: readonly Change[]): Change[] {
    const idents = new Map(definitions.filter(({ a }) => a === System.ident).map(({ e, v }) => [e, v as Keyword]));
    const membersOf = ({ e, v }: Change): Keyword[] =>
      (this.replay.kinds.composites.get(e) ?? []).map((member, i) => idents.get(member) ?? (v as Keyword[])[i]);
    return definitions.map((change) => (change.a === System.tupleAttrs ? { ...change, v: membersOf(change) } : change));
  }

  /** Each entity's datoms, a few at a time, less those that are written apart or that the new database makes itself. */
  private async *entities(): AsyncGenerator<{ e: number; datoms: Datom[]; isLast: boolean; hasPlain: boolean }> {
    const { kinds } = this.replay;
    const isApart = ({ e, a, tx }: Datom): boolean =>
      tx === txId(0) ||
      a === System.txInstant ||
      a === System.installAttribute ||
      kinds.composites.has(a) ||
      (this.attributes.has(e) && (DEFINING.includes(a) || CONSTRAINING.includes(a)));
    let [e, datoms, hasPlain] = [-1, [] as Datom[], false];
    for await (const datom of this.db.datoms({ index: 'eavt', exact: true })) {
      if (isApart(datom)) continue;
      if (datoms.length > 0 && (datom.e !== e || datoms.length >= DATOMS_AT_A_TIME)) {
        yield { e, datoms, isLast: datom.e !== e, hasPlain };
        datoms = [];
      }
      if (datom.e !== e) [e, hasPlain] = [datom.e, datom.e === System.partDb || this.attributes.has(datom.e)];
      hasPlain ||= !kinds.holdsRefs(datom.a);
      datoms.push(datom);
    }
    if (datoms.length > 0) yield { e, datoms, isLast: true, hasPlain };
  }

  private async *plainValues(): AsyncGenerator<Change[]> {
    for await (const { e, datoms, isLast, hasPlain } of this.entities())
      yield isLast && !hasPlain ? [placeholder(e, true)] : datoms.filter(({ a }) => !this.replay.kinds.holdsRefs(a));
  }

  private async *refs(): AsyncGenerator<Change[]> {
    const { replay, dangling } = this;
    for await (const { e, datoms, isLast, hasPlain } of this.entities()) {
      const changes: Change[] = datoms.filter(({ a }) => replay.kinds.holdsRefs(a));
      for (const id of changes.flatMap(({ a, v }) => replay.kinds.refsIn(a, v))) {
        if (replay.has(id) || dangling.has(id)) continue;
        dangling.add(id);
        changes.push(placeholder(id, true));
      }
      yield isLast && !hasPlain ? [...changes, placeholder(e, false)] : changes;
    }
  }
}

async function* inBatches(groups: AsyncIterable<Change[]> | Iterable<Change[]>): AsyncGenerator<Change[]> {
  let [batch, characters] = [[] as Change[], 0];
  for await (const changes of groups) {
    for (const change of changes) {
      batch.push(change);
      for (const item of [change.v].flat())
        characters += typeof item === 'string' || item instanceof Uint8Array ? item.length : 0;
    }
    if (batch.length < DATOMS_PER_TRANSACTION && characters < CHARACTERS_PER_TRANSACTION) continue;
    yield batch;
    [batch, characters] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}
