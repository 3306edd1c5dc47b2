/** For storage that ends with its client. No later process would gain from an index of its last transactions. */
export const NEVER_REOPENED = { idleMs: Number.POSITIVE_INFINITY };
