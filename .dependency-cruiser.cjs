const PAGES = ['core/base', 'core/page'];
/** These say how ids, keys and records lie in bytes. */
const BYTE_LAYOUTS = ['core/storage/(object-id|index/keys|slotted-page).ts'];
const ON_RECORDS = [
  ...PAGES,
  'core/(client|storage|sort|maintenance|connect.ts)',
  'quickstore/(format|records)',
];

/** The object layer, from the bottom. Of these only `records` works with core/storage. */
const LAYERS = ['format', 'schema', 'records', 'transaction', 'binding'];
const upTo = (top) => [
  ...PAGES,
  'core/client',
  ...LAYERS.slice(0, LAYERS.indexOf(top) + 1).map((layer) => `quickstore/${layer}`),
];

/** Each folder, with the others that it may import. */
const mayImport = {
  'core/base': [],
  'core/page': ['core/base'],
  'core/disk': ['core/base'],
  'core/server': ['core/base', 'core/page', 'core/disk'],
  'core/client': ['core/base', 'core/page'],
  'core/schemes': ['core/base', 'core/page', 'core/client/capture.ts'],
  'core/net/protocol': ['core/base', 'core/page'],
  'core/net/client': [
    'core/base',
    'core/page',
    'core/net/protocol',
    'core/thread',
    'core/client/(consistency|read-ahead).ts',
  ],
  'core/postgres': ['core/base', 'core/page', 'core/thread', 'core/client/read-ahead.ts'],
  'core/thread': ['core/base', 'core/page/news.ts'],
  'core/net/server': [
    'core/base',
    'core/page',
    'core/net/protocol',
    'core/disk',
    'core/server',
    'core/archive/writing/archiving.ts',
  ],
  'core/archive': ['core/base', 'core/page', 'core/disk', 'core/server', 'core/thread'],
  'core/temp': ['core/base', 'core/page', 'core/disk'],
  'core/sort': ['core/base', 'core/disk'],
  'core/storage': ['core/base', 'core/page', 'core/client', 'core/sort'],
  'core/maintenance': ['core/(?!api|index|tools)[^/]+'],
  'core/api': [
    'core/base',
    'core/page',
    'core/disk',
    'core/client',
    'core/schemes',
    'core/storage',
    'core/sort',
    'core/temp',
    'core/maintenance',
    'core/connect.ts',
  ],
  'quickstore/format': [...PAGES, ...BYTE_LAYOUTS],
  'quickstore/records': [...PAGES, 'core/client', 'core/storage', 'core/sort', 'quickstore/format'],
  'quickstore/schema': ['core/base', 'quickstore/format'],
  'quickstore/transaction': upTo('records'),
  'quickstore/binding': upTo('transaction'),
  'quickstore/query': ON_RECORDS,
  'quickstore/migration': [...upTo('binding'), 'core/sort', 'core/storage/storage.ts'],
  'quickstore/store': [
    ...upTo('binding'),
    'core/(sort|schemes|maintenance|connect.ts|storage/storage.ts)',
    'quickstore/(query|migration|verify|history|jsonl)',
  ],
  'quickstore/across': [...upTo('transaction'), 'quickstore/store'],
  'quickstore/recovery': [...upTo('transaction'), 'core/(disk|schemes|server)', 'quickstore/store'],
  'quickstore/jsonl': ON_RECORDS,
  'quickstore/history': [...upTo('transaction'), 'quickstore/(jsonl|query)'],
  'quickstore/verify': [...ON_RECORDS, 'quickstore/jsonl'],
  'quickstore/dump': [...ON_RECORDS, 'core/schemes', 'quickstore/(jsonl|verify)'],
  'quickstore/inspect': [...ON_RECORDS, 'quickstore/(jsonl|query)'],
  'quickstore/browse': [
    ...upTo('transaction'),
    'core/(storage|connect.ts)',
    'quickstore/(inspect|jsonl|query|store)',
  ],
  quickstore: [...PAGES, 'core/(client|disk|schemes|server|storage|sort|maintenance|connect.ts)'],
  transformer: ['core/base'],
  oo7: ['quickstore/index.ts'],
  bench: [
    'oo7',
    'core/(index|tools).ts',
    'quickstore/(index|tools|recovery/index).ts',
    'transformer/loader.ts',
  ],
  'studio/page': ['studio/news.ts', 'quickstore/browse/types.ts'],
  'studio/server': ['studio/(news|options).ts', 'core/tools.ts', 'quickstore/(index|tools).ts'],
  studio: ['core/tools.ts', 'quickstore/(index|tools|browse/types).ts'],
  cli: [
    'bench',
    'studio/server/serve.ts',
    'transformer',
    'oo7',
    'core/tools.ts',
    'quickstore/index.ts',
    'quickstore/tools.ts',
  ],
};

const source = '^(core|quickstore|transformer|oo7|bench|studio|cli|test)/';

module.exports = {
  forbidden: [
    ...Object.entries(mayImport).map(([folder, allowed]) => ({
      name: `layer-${folder}`,
      severity: 'error',
      from: { path: `^${folder}/` },
      to: { path: source, pathNot: [folder, ...allowed].map((path) => `^${path}(/|$)`) },
    })),
    {
      name: 'core-stands-alone',
      severity: 'error',
      from: { path: '^core/' },
      to: { path: source, pathNot: '^core/' },
    },
    {
      name: 'files-only-through-disk',
      severity: 'error',
      from: {
        path: '^(core|quickstore)/',
        // The others hold no store's data. They reach PostgreSQL, and count the files that are left.
        pathNot: [
          '^core/(disk|net)/',
          '^core/postgres/(login|settings)/',
          '^core/thread/start-worker',
        ],
      },
      to: { path: '^(node:)?(fs|net|child_process)(/|$)' },
    },
    {
      name: 'no-cycle',
      severity: 'error',
      from: {},
      to: { circular: true },
    },
    {
      name: 'no-development-dependency',
      severity: 'error',
      from: { path: source },
      to: {
        // scripts/assemble.js bundles these.
        pathNot:
          '/(reflect-metadata|js-tokens|preact|@dagrejs|@observablehq|linkedom|cli-table3|cli-progress|pino|benchmark)/',
        dependencyTypes: ['npm-dev', 'npm-no-pkg'],
        dependencyTypesNot: ['npm', 'npm-peer', 'type-only'],
      },
    },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'node', 'default'],
    },
  },
};
