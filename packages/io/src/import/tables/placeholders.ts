// A ref to a key that no row has makes an entity with that key alone, so that the order of imports does not matter.
// It may also be a mistake, so the user is told.
import { type Db, printEdn, show, type Value } from '@varve/model';
import type { Report } from '../report.js';
import type { Mapping } from './mapping.js';

const MOST_KEYS = 100_000;
const KEYS_AT_A_TIME = 5000;
const PLACEHOLDERS = `[:find [?key ...] :in $ ?a [?key ...]
  :where [?e ?a ?key] (not-join [?e ?a] [?e ?other] [(!= ?other ?a)])]`;

export class Placeholders {
  private readonly referred = new Map<Mapping, Map<string, { key: Value; line: number }>>();

  readonly note = (mapping: Mapping, key: Value, line: number): void => {
    const keys = this.referred.get(mapping) ?? new Map();
    const text = printEdn(key);
    if (keys.size < MOST_KEYS && !keys.has(text)) keys.set(text, { key, line });
    this.referred.set(mapping, keys);
  };

  async review(db: Db, report: Report): Promise<void> {
    const schema = await db.schema();
    for (const [{ attribute, target }, keys] of this.referred) {
      if (!target?.isIdentity) continue;
      const all = [...keys.values()];
      const placeholders = new Set<string>();
      for (let from = 0; from < all.length; from += KEYS_AT_A_TIME) {
        const args = [schema[target.name].id, all.slice(from, from + KEYS_AT_A_TIME).map(({ key }) => key)];
        for (const key of await db.q<Value[]>({ query: PLACEHOLDERS, args, exact: true }))
          placeholders.add(printEdn(key));
      }
      const first = all.find(({ key }) => placeholders.has(printEdn(key)));
      if (!first) continue;
      const count = `${keys.size === MOST_KEYS ? 'at least ' : ''}${placeholders.size.toLocaleString('en-US')}`;
      const example = `the first is ${show(first.key)}, at line ${first.line}`;
      report.warn(
        `The column ${show(attribute.source)} refers to ${count} of :${target.name} of which only the key is known; ${example}. Is a row missing?`,
      );
    }
  }
}
