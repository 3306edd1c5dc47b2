interface TrieNode<T> {
  plans: readonly T[];
  next?: WeakMap<object, TrieNode<T>>;
}

const NONE = [] as const;

/**
 * Keeps plans under a list of owners, for only as long as every one of those is in use elsewhere, and within a bound in
 * bytes. It cannot see which plans have gone with their owners, so it counts all that were made, and drops all at the bound.
 */
export class PlanStore<T> {
  private root: TrieNode<T> = { plans: NONE };
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  find(owners: readonly object[]): readonly T[] {
    let node: TrieNode<T> | undefined = this.root;
    for (const owner of owners) node = node?.next?.get(owner);
    return node?.plans ?? NONE;
  }

  set(owners: readonly object[], plans: readonly T[]): void {
    let node = this.root;
    for (const owner of owners) {
      node.next ??= new WeakMap();
      const next = node.next.get(owner) ?? { plans: NONE };
      node.next.set(owner, next);
      node = next;
    }
    node.plans = plans;
  }

  /** Is told of memory that planning has taken. */
  count(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes <= this.maxBytes) return;
    this.root = { plans: NONE };
    this.bytes = bytes;
  }
}
