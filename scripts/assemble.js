// Makes the package, in dist, from the modules that tsc has put in build.
//
// The engine's 200 modules become a few files, as Node takes about a millisecond to load each.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync, transformSync } from 'esbuild';
import { rollup } from 'rollup';
import { writeCommonJs } from './commonjs.js';
import { pruneDeclarations } from './declarations.js';
import { fillStandIn, LATE_ENTRY, lateCode } from './late-code.js';
import { writeStudioPage } from './studio-page.js';
import { vendorLibraries } from './vendor.js';

const ENGINE = /^build[\\/](core|quickstore)[\\/].*\.js$/;

/** The modules of the engine that something outside it names. Each keeps its path. */
const ENTRIES = [
  'core/index',
  'core/tools',
  'core/base/errors',
  'core/net/server/serve',
  'core/net/server/engine-thread',
  'quickstore/index',
  'quickstore/recovery/index',
  'quickstore/runtime',
  'quickstore/tools',
];

/** What an application imports to open a store. All that they need goes in two bundles, and nothing else does. */
const STARTING = ['quickstore/index', 'quickstore/runtime'];

/** Each becomes a string, so that it needs no file beside a user's bundle. */
const THREADS = {
  LINK_SOURCE: 'core/net/client/link-thread',
  DRIVER_SOURCE: 'core/postgres/driver-thread',
  ARCHIVE_SOURCE: 'core/archive/writing/archive-thread',
};

/** Where `#thread-sources` leads, for the modules in build. */
const THREAD_SOURCES = 'dist/core/thread/thread-sources.js';

/** They go inside the bundles, where they cost no search and no file. */
const INLINED_PACKAGES = ['js-tokens', 'reflect-metadata/lite'];

/** Each is loaded when it is first used. That is slow for each use, so none may be on a hot path. */
const LATE_BUILT_INS = [
  'node:child_process',
  'node:module',
  'node:net',
  'node:os',
  'node:tls',
  'node:worker_threads',
];

function builtIn(name) {
  const loaded = `process.getBuiltinModule('${name}')`;
  return LATE_BUILT_INS.includes(name)
    ? `new Proxy({}, { get: (_, key) => ${loaded}[key] })`
    : loaded;
}

function threadSources() {
  const options = { bundle: true, platform: 'node', target: 'node20', minifyWhitespace: true };
  const declarations = Object.entries(THREADS).map(([name, file]) => {
    const [{ text }] = buildSync({
      ...options,
      entryPoints: [`build/${file}.js`],
      write: false,
    }).outputFiles;
    return `export const ${name} = ${JSON.stringify(text)};\n`;
  });
  return declarations.join('');
}

/** Spares each start the work that Node does to import a module, and to read comments and spaces. */
const quickStart = {
  name: 'quick-start',
  resolveId(id) {
    if (INLINED_PACKAGES.includes(id)) return fileURLToPath(import.meta.resolve(id));
    if (id === '#thread-sources') return path.resolve(THREAD_SOURCES);
    return id.startsWith('node:') ? { id: `\0${id}`, syntheticNamedExports: true } : null;
  },
  load: (id) => (id.startsWith('\0node:') ? `export default ${builtIn(id.slice(1))};` : null),
  // Unlike reflect-metadata, js-tokens does not carry its licence in a comment.
  banner({ moduleIds }) {
    const home = moduleIds
      .map(path.dirname)
      .find((folder) => path.basename(folder) === 'js-tokens');
    return home ? `/*! js-tokens\n${fs.readFileSync(path.join(home, 'LICENSE'), 'utf8')}*/` : '';
  },
  // Names are kept, for stack traces. Lines are short, as Node prints the one that an error came from.
  renderChunk: (code) =>
    transformSync(code, { legalComments: 'inline', minifyWhitespace: true, lineLimit: 120 }).code,
};

/** Node and Rollup give some paths from the root, and on Windows some with a prefix. */
function engineOf(file) {
  const [root, whole] = ['.', file].map((each) => path.toNamespacedPath(path.resolve(each)));
  return ENGINE.exec(path.relative(root, whole))?.[1];
}

/** The modules that the starting entries import, directly or not. */
function neededToStart(getModuleInfo) {
  const entries = STARTING.map((name) => path.resolve(`build/${name}.js`));
  const needed = new Set(entries.flatMap((id) => getModuleInfo(id).importedIds));
  for (const id of needed) for (const next of getModuleInfo(id).importedIds) needed.add(next);
  return needed;
}

fs.rmSync('dist', { recursive: true, force: true });
fs.cpSync('build', 'dist', { recursive: true, filter: (file) => !engineOf(file) });
fs.writeFileSync(THREAD_SOURCES, threadSources());
writeStudioPage();
vendorLibraries();

// Not esbuild, which turns each top-level const into a var, and V8 then no longer folds it.
const engine = await rollup({
  input: Object.fromEntries([...ENTRIES, LATE_ENTRY].map((name) => [name, `build/${name}.js`])),
  plugins: [lateCode, quickStart],
  context: 'globalThis',
});
let needed;
await engine.write({
  dir: 'dist',
  chunkFileNames: ({ name }) => (name.endsWith('/bundle') ? '[name].js' : 'core/shared-[name].js'),
  manualChunks(id, { getModuleInfo }) {
    needed ??= neededToStart(getModuleInfo);
    return needed.has(id) && engineOf(id) ? `${engineOf(id)}/bundle` : undefined;
  },
  minifyInternalExports: false,
  hoistTransitiveImports: false,
});
fillStandIn();
await writeCommonJs();
pruneDeclarations();
