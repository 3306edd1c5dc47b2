// Imports run one way. A package may import those listed for it, whatever they may import, and `model`.
const DIRECT = {
  model: [],
  wire: [],
  watch: ['wire'],
  platform: [],
  engine: ['watch'],
  storage: ['platform', 'wire'],
  'query-node': ['engine', 'storage'],
  transactor: ['query-node'],
  'index-thread': ['transactor'],
  schema: [],
  react: ['schema', 'watch'],
  client: ['schema', 'watch', 'platform'],
  server: ['index-thread', 'query-node', 'client'],
  backup: ['index-thread'],
  entry: ['client', 'index-thread', 'storage'],
  rest: ['platform'],
  io: ['platform'],
  console: ['io', 'wire'],
  claims: ['wire'],
  mcp: ['claims'],
  cli: ['mcp', 'entry', 'server', 'backup', 'io', 'rest', 'console'],
};

// Within each of these, a folder may import only those after it. The files that are directly in it come first.
const LAYERS = {
  'transactor/src': ['embedded', 'collection', 'catalog', 'keys', 'indexing', 'commit'],
  'engine/src': [
    'api',
    'transact',
    'query',
    'pull',
    'library',
    'snapshot',
    'schema',
    'index',
    'sorting',
    'segment',
    'runtime',
  ],
  'engine/src/query': ['plan', 'operators', 'functions', 'bind', 'parse'],
};

const allowedFor = (name) => [name, 'model', ...DIRECT[name].flatMap(allowedFor)];
const anyOf = (names) => `^packages/(${names.join('|')})/`;

// Code that a browser may load.
const PORTABLE = [
  anyOf(['model', 'wire', 'watch', 'engine', 'query-node', 'transactor', 'schema', 'react']),
  '^packages/[^/]+/src/browser/',
  '^packages/console/page/',
  '^packages/io/src/grid/',
];

export default {
  forbidden: [
    ...Object.keys(DIRECT).map((name) => ({
      name: `${name}-imports-downward`,
      from: { path: anyOf([name]) },
      to: { path: '^packages/', pathNot: anyOf(allowedFor(name)) },
    })),
    {
      name: 'infra-imports-only-model-and-wire',
      from: { path: '^infra/' },
      to: { path: '^packages/', pathNot: anyOf(['model', 'wire']) },
    },
    { name: 'nothing-imports-infra', from: { path: '^packages/' }, to: { path: '^infra/' } },
    { name: 'every-package-has-a-place', from: { path: '^packages/', pathNot: anyOf(Object.keys(DIRECT)) }, to: {} },
    {
      name: 'packages-meet-at-entry-points',
      from: { path: '^packages/([^/]+)/' },
      to: { dependencyTypes: ['local'], pathNot: '^packages/$1/', dependencyTypesNot: ['aliased-workspace'] },
    },
    {
      name: 'the-core-runs-without-node',
      from: { path: PORTABLE },
      to: { dependencyTypes: ['core'] },
    },
    {
      name: 'the-core-runs-without-server-platforms',
      from: { path: PORTABLE },
      to: { path: anyOf(['platform']), pathNot: '^packages/platform/src/browser/' },
    },
    {
      name: 'the-page-runs-in-a-browser',
      from: { path: '^packages/console/page/' },
      to: { path: '^packages/console/src/', pathNot: 'page-protocol', dependencyTypesNot: ['type-only'] },
    },
    { name: 'no-cycles', from: {}, to: { circular: true } },
    ...Object.entries(LAYERS).flatMap(([parent, folders]) =>
      folders.map((folder, i) => ({
        name: `${parent}/${folder}-imports-downward`,
        from: { path: `^packages/${parent}/${folder}/` },
        to: { path: `^packages/${parent}/`, pathNot: `^packages/${parent}/(${folders.slice(i).join('|')})/` },
      })),
    ),
    {
      name: 'reading-and-compacting-rest-on-the-index',
      from: { path: '^packages/engine/src/index/(?:(read|compact)/)?' },
      to: { path: '^packages/engine/src/index/(read|compact)/', pathNot: '^packages/engine/src/index/$1/' },
    },
    { name: 'every-import-resolves', from: {}, to: { couldNotResolve: true } },
  ].map((rule) => ({ ...rule, severity: 'error' })),
  options: {
    exclude: '\\.test\\.ts$',
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
};
