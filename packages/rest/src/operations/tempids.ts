// Clients learn new entities' ids from a report's tempids, some by their order in a hash table. So the keys are Datomic's.
import { isPlainObject, type Keyword, kw, printEdn, Tagged } from '@varve/model';

/** Where Datomic begins those that it makes up. */
const FIRST_MADE_NUMBER = -1_000_001;
/** A tempid's key is its number, plus this, plus a stride for each partition. */
const KEY_BASE = -9_223_367_638_808_264_704n;
const PARTITION_STRIDE = 2n ** 42n;
const USER = ':db.part/user';
const PARTITIONS = [':db.part/db', '', '', ':db.part/tx', USER];

/** Datomic's report has a tempid for each entity that the caller left unnamed, and that is how some clients learn its id. */
export function withNumberedEntities(data: unknown): unknown {
  if (!Array.isArray(data)) return data;
  const taken = new Set(printEdn(data).match(/-\d{7,}/g));
  let next = FIRST_MADE_NUMBER;
  const fresh = (): number => {
    while (taken.has(String(next))) next--;
    return next--;
  };
  const numbered = (id: unknown): unknown => {
    const parts = id instanceof Tagged && id.tag === 'db/id' ? (id.value as Keyword[]) : [];
    return parts.length === 1 ? new Tagged('db/id', [parts[0], fresh()]) : id;
  };
  return data.map((form: unknown) => {
    if (Array.isArray(form)) return form.length > 1 ? form.with(1, numbered(form[1])) : form;
    if (!isPlainObject(form) || ':db/id' in form) return form;
    return { ...form, 'db/id': 'db/id' in form ? numbered(form['db/id']) : new Tagged('db/id', [kw(USER), fresh()]) };
  });
}

/** A string stays itself, and so does a bare negative number. */
export function keyedAsDatomic(tempids: Record<string, number>, data: unknown): Map<unknown, number> {
  const tagged = new Set(Array.from(printEdn(data).matchAll(/#db\/id \[(\S+ -\d+)\]/g), ([, tempid]) => tempid));
  const partitions = [...PARTITIONS];
  const keyOf = (name: string): unknown => {
    const tempid = name.includes(' ') ? name : `${USER} ${name}`;
    if (!tagged.has(tempid)) return /^-[1-9]\d{0,14}$/.test(name) ? Number(name) : name;
    const [partition, number] = tempid.split(' ');
    if (!partitions.includes(partition)) partitions.push(partition);
    return KEY_BASE + PARTITION_STRIDE * BigInt(partitions.indexOf(partition)) + BigInt(number);
  };
  return new Map(Object.entries(tempids).map(([name, id]) => [keyOf(name), id]));
}
