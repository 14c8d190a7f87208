// Keeps the clients of a server and of PostgreSQL, and the archiver, out of every start.
//
// They are a quarter of the code, and V8 passes over a string seven times as fast as it parses. A file
// that is loaded later would not do: `open` cannot wait for an import, and no bundler follows a require
// that is made at run time. So the core's bundle holds them as a string, and compiles it at their first use.
import fs from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';

export const LATE_ENTRY = 'core/connect-shared';

const CALLER = path.resolve('build/core/connect.js');
const STAND_IN = path.resolve(`build/${LATE_ENTRY}.late.js`);
const BUNDLE = path.resolve('dist/core/bundle.js');

/** `Function` compiles in the caller's own context, which matters in a sandbox such as Jest's. */
const STAND_IN_SOURCE = `
  const LATE_SOURCE = globalThis.LATE_SOURCE_GOES_HERE;
  const PARAMETERS = ['module', 'require', 'importMetaUrl'];
  let late;

  function compileLate() {
    try {
      return new Function(...PARAMETERS, LATE_SOURCE);
    } catch (error) {
      // Under --disallow-code-generation-from-strings.
      if (error.name !== 'EvalError') throw error;
      return process.getBuiltinModule('node:vm').compileFunction(LATE_SOURCE, PARAMETERS);
    }
  }

  function loadLate() {
    if (!late) {
      const loaded = {};
      const bundle = globalThis.EXPORTS_GO_HERE;
      compileLate()(loaded, () => bundle, import.meta.url);
      late = loaded.exports;
    }
    return late;
  }

  export const connectShared = (...args) => loadLate().connectShared(...args);
  export const archivingTo = (...args) => loadLate().archivingTo(...args);`;

/** Gives the caller a stand-in for the module. */
export const lateCode = {
  name: 'late-code',
  resolveId: (id, importer) =>
    importer === CALLER && id === `./${path.basename(LATE_ENTRY)}.js` ? STAND_IN : null,
  load: (id) => (id === STAND_IN ? STAND_IN_SOURCE : null),
};

function replaceOnce(text, blank, filling) {
  const parts = text.split(blank);
  if (parts.length !== 2) throw new Error(`The bundle has ${blank} ${parts.length - 1} times.`);
  return parts.join(filling);
}

/** Once dist has been written, this moves the module's file into the stand-in. */
export function fillStandIn() {
  const entry = `dist/${LATE_ENTRY}.js`;
  const [{ text }] = buildSync({
    ...{ entryPoints: [entry], external: ['*/bundle.js'], write: false },
    ...{ bundle: true, format: 'cjs', platform: 'neutral', minifyWhitespace: true, lineLimit: 120 },
    banner: { js: '"use strict";' },
    define: { 'import.meta.url': 'importMetaUrl' },
  }).outputFiles;
  fs.rmSync(entry);

  let bundle = fs.readFileSync(BUNDLE, 'utf8');
  const [, exported] = /export\s*\{([^}]*)\};?\s*$/.exec(bundle);
  const members = exported.replace(/([\w$]+)\s+as\s+([\w$]+)/g, '$2:$1');
  const source = `${text}//# sourceURL=quickstore/${LATE_ENTRY}.js\n`;
  bundle = replaceOnce(bundle, /globalThis\s*\.\s*EXPORTS_GO_HERE/, `{${members}}`);
  bundle = replaceOnce(bundle, /globalThis\s*\.\s*LATE_SOURCE_GOES_HERE/, JSON.stringify(source));
  fs.writeFileSync(BUNDLE, bundle);
}
