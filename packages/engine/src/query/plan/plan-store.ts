interface Shelf<T> {
  plans: readonly T[];
  next?: WeakMap<object, Shelf<T>>;
}

const NONE = [] as const;

/**
 * Keeps plans under a list of owners, for only as long as every one of those is in use elsewhere, and within a bound in
 * bytes. It cannot see which plans have gone with their owners, so it counts all that were made, and drops all at the bound.
 */
export class PlanStore<T> {
  private root: Shelf<T> = { plans: NONE };
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  find(owners: readonly object[]): readonly T[] {
    let shelf: Shelf<T> | undefined = this.root;
    for (const owner of owners) shelf = shelf?.next?.get(owner);
    return shelf?.plans ?? NONE;
  }

  set(owners: readonly object[], plans: readonly T[]): void {
    let shelf = this.root;
    for (const owner of owners) {
      shelf.next ??= new WeakMap();
      const next = shelf.next.get(owner) ?? { plans: NONE };
      shelf.next.set(owner, next);
      shelf = next;
    }
    shelf.plans = plans;
  }

  /** Is told of memory that planning has taken. */
  count(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes <= this.maxBytes) return;
    this.root = { plans: NONE };
    this.bytes = bytes;
  }
}
