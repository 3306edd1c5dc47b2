// Mistakes that the checker must catch. Each is one edit to a package's source, made as the simulation is bundled.
// A rare one takes dozens of seeds to show, and is left to the long mode.
// The search starts at `firstSeed`, which saves time for as long as that seed still shows the defect.
export const DEFECTS = {
  'no-condition': {
    file: 'storage/src/memory.ts',
    find: '!values.has(pathOf(key))',
    put: "key.partition.startsWith('log/') || !values.has(pathOf(key))",
    caughtAs: 'lost',
  },
  'no-token-check': {
    file: 'transactor/src/commit/append.ts',
    find: 'winner.header.token !== token',
    put: 'false',
    caughtAs: 'lost',
  },
  'no-request-ids': {
    file: 'transactor/src/commit/batch.ts',
    find: 'logged.get(requestId)',
    put: 'undefined',
    caughtAs: 'doubled',
  },
  'early-acknowledgement': {
    file: 'transactor/src/commit/committer.ts',
    find: 'const isFinal =',
    put: 'batch.confirm(); const isFinal =',
    caughtAs: 'lost',
  },
  'no-tail-read': {
    file: 'transactor/src/catalog/database-handle.ts',
    find: 'await execution.race(follower.catchUp());',
    put: '',
    caughtAs: 'stale',
  },
  'unconfirmed-refusal': {
    file: 'transactor/src/commit/committer.ts',
    find: 'await this.isStillLast(tail)',
    put: 'true',
    caughtAs: 'stale',
  },
  'unlogged-refusal': {
    file: 'transactor/src/commit/batch.ts',
    find: 'if (mayBeRetry)',
    put: 'if (false)',
    caughtAs: 'aborted',
    isRare: true,
  },
  'no-fence': {
    file: 'transactor/src/indexing/indexer.ts',
    find: ' && now.tail.epoch === tail.epoch',
    put: '',
    caughtAs: 'error',
    isRare: true,
  },
  'no-ownership-check': {
    file: 'query-node/src/ownership/ownership.ts',
    find: 'if (standing.isOwner) return standing;',
    put: 'return standing;',
    caughtAs: 'lost',
  },
  'no-look-ahead': {
    file: 'transactor/src/commit/committer.ts',
    find: 'this.lookAheadFrom(tail)',
    put: '0',
    caughtAs: 'lost',
  },
  'no-clock-bound': {
    file: 'transactor/src/commit/committer.ts',
    find: 'await this.clock.latestInstant()',
    put: 'Infinity',
    caughtAs: 'misdated',
  },
  'empty-events': {
    file: 'query-node/src/transactions.ts',
    find: 'facts.map(',
    put: '[].map(',
    caughtAs: 'lost',
  },
  'log-keys-deleted': {
    file: 'transactor/src/collection/dead-log.ts',
    find: 'records.replace(key, bytes, stub)',
    put: 'records.remove(key, bytes)',
    caughtAs: 'stale',
    firstSeed: 55,
  },
};
