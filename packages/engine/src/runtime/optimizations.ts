/** Each of these makes queries quicker and changes no answer. Tests switch them off to show that. */
export const OPTIMIZATIONS = [
  'point lookups',
  'entity pages',
  'range scans',
  'ordered scans',
  'late lookups',
  'vector kernels',
  'bitmaps',
  'semi-joins',
  'streaming unions',
  'memoization',
  'key reduction',
  'or pushdown',
  'or pullup',
  'custom plans',
] as const;

export type Optimization = (typeof OPTIMIZATIONS)[number];

/** How the engine runs queries. Only tests change it. */
export interface EngineTuning {
  readonly disabled: ReadonlySet<Optimization>;
  /** The most rows in a batch. With few, a small database reaches the edges of batches too. */
  readonly batchRows: number;
}
