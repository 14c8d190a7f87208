// Makes the package, in dist, from the modules that tsc has put in build.
//
// The engine's 200 modules become a few files, as Node takes about a millisecond to load each.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync, transformSync } from 'esbuild';
import { rollup } from 'rollup';

const ENGINE = /^build[\\/](core|quickstore)[\\/].*\.js$/;

/** The modules of the engine that something outside it names. Each keeps its path. */
const ENTRIES = [
  'core/index',
  'core/tools',
  'core/base/errors',
  'core/net/server/serve',
  'core/net/server/engine-thread',
  'quickstore/index',
  'quickstore/runtime',
  'quickstore/tools',
];

/** Left out of the two bundles: what only a server or a command needs, and all that the transformer does. */
const APART =
  /net[\\/]server[\\/]|server[\\/]locks[\\/]|base[\\/]errors|[\\/](dump|inspect|maintenance)[\\/]|[\\/](index|tools|runtime)\.js$/;

/** Each becomes a string, so that it needs no file beside a user's bundle. */
const THREADS = {
  LINK_SOURCE: 'core/net/client/link-thread',
  DRIVER_SOURCE: 'core/postgres/driver-thread',
};

/** Spares each start the work that Node does to import a built-in or a CommonJS module, and to read comments. */
const quickStart = {
  name: 'quick-start',
  resolveId(id) {
    if (id === 'reflect-metadata/lite') return fileURLToPath(import.meta.resolve(id));
    return id.startsWith('node:') ? { id: `\0${id}`, syntheticNamedExports: true } : null;
  },
  load: (id) =>
    id.startsWith('\0node:') ? `export default process.getBuiltinModule('${id.slice(1)}');` : null,
  renderChunk: (code) => transformSync(code, { legalComments: 'inline' }).code,
};

/** Node and Rollup give some paths from the root, and on Windows some with a prefix. */
function engineOf(file) {
  const [root, whole] = ['.', file].map((each) => path.toNamespacedPath(path.resolve(each)));
  return ENGINE.exec(path.relative(root, whole))?.[1];
}

fs.rmSync('dist', { recursive: true, force: true });
fs.cpSync('build', 'dist', { recursive: true, filter: (file) => !engineOf(file) });

// Not esbuild, which turns each top-level const into a var, and V8 then no longer folds it.
const engine = await rollup({
  input: Object.fromEntries(ENTRIES.map((name) => [name, `build/${name}.js`])),
  external: ['js-tokens', '#thread-sources'],
  plugins: [quickStart],
  context: 'globalThis',
});
await engine.write({
  dir: 'dist',
  chunkFileNames: '[name]/bundle.js',
  manualChunks: (id) => (APART.test(id) ? undefined : engineOf(id)),
  minifyInternalExports: false,
  hoistTransitiveImports: false,
});

const declarations = Object.entries(THREADS).map(([name, file]) => {
  const options = { bundle: true, platform: 'node', target: 'node20', minifyWhitespace: true };
  const [{ text }] = buildSync({
    ...options,
    entryPoints: [`build/${file}.js`],
    write: false,
  }).outputFiles;
  return `export const ${name} = ${JSON.stringify(text)};\n`;
});
fs.writeFileSync('dist/core/thread/thread-sources.js', declarations.join(''));
