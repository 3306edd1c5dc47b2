import { asEntities } from '../bind/keys.js';
import { Origin } from '../bind/origin.js';
import type { Operator, Scope, Stream } from './operator.js';
import { RowTable } from './tables/row-table.js';

/** A column of a rule's results that holds entities, perhaps by name. */
export interface NamedColumn {
  readonly slot: number;
  readonly source: string;
}

/**
 * Where a rule's bodies gave some entities by id and some by name, gives them all by id, so that none counts twice.
 * Names alone are left as they were given, so it must see every row before it can give any.
 */
export class OneNameEach implements Operator {
  /** @param slots Every column that is still needed, the named ones among them. */
  constructor(
    private readonly named: readonly NamedColumn[],
    private readonly slots: readonly number[],
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { named, slots } = this;
    const table = new RowTable(slots.length, scope);
    for (const batch of input) {
      if (batch instanceof Promise) yield batch;
      else
        table.append(
          slots.map((slot) => batch.columns[slot]),
          batch,
        );
    }
    // A column of ids alone has no `values`.
    const mixed = named.filter(({ slot }) => table.columns[slots.indexOf(slot)].values.some(Number.isSafeInteger));
    for (const batch of table.batches(slots, scope.scratch())) {
      if (!(batch instanceof Promise))
        for (const { slot, source } of mixed)
          batch.columns[slot] = yield* asEntities(batch.columns[slot], batch, source, Origin.Computed, scope.run);
      yield batch;
    }
  }
}
