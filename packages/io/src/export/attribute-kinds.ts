import type { Db, Keyword, Value } from '@varve/model';

/** What an export needs to know of attributes. None of it ever changes. */
export class AttributeKinds {
  private constructor(
    private readonly refs: ReadonlySet<number>,
    /** For each tuple attribute, which slots are refs. One answer stands for every slot. */
    private readonly refSlots: ReadonlyMap<number, readonly boolean[]>,
    /** The ids of each composite's members. */
    readonly composites: ReadonlyMap<number, readonly number[]>,
  ) {}

  static async of(db: Db): Promise<AttributeKinds> {
    const refs = new Set(await db.q<number[]>('[:find [?a ...] :where [?a :db/valueType :db.type/ref]]'));
    const [refSlots, composites] = [new Map<number, boolean[]>(), new Map<number, number[]>()];
    for (const { id, tupleType, tupleTypes, tupleAttrs } of Object.values(await db.schema())) {
      // A member may have been renamed, and its old name still leads to it.
      const members =
        tupleAttrs &&
        (await db.pullMany<{ 'db/id': number }>('[:db/id]', tupleAttrs)).map((found) => found?.['db/id'] ?? -1);
      if (members) composites.set(id, members);
      const slots =
        members?.map((member) => refs.has(member)) ??
        (tupleType ? [tupleType] : (tupleTypes ?? [])).map(({ name }: Keyword) => name === 'ref');
      if (slots.includes(true)) refSlots.set(id, slots);
    }
    return new AttributeKinds(refs, refSlots, composites);
  }

  holdsRefs(a: number): boolean {
    return this.refs.has(a) || this.refSlots.has(a);
  }

  /** The value, with each entity in it replaced. */
  mapRefs(a: number, v: Value, replace: (id: number) => Value): Value {
    if (this.refs.has(a)) return replace(v as number);
    const slots = this.refSlots.get(a);
    return slots
      ? (v as Value[]).map((item, i) => (item !== null && (slots[i] ?? slots[0]) ? replace(item as number) : item))
      : v;
  }

  refsIn(a: number, v: Value): number[] {
    const ids: number[] = [];
    this.mapRefs(a, v, (id) => ids.push(id));
    return ids;
  }
}
