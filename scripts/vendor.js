// Puts the libraries that only the command line uses inside dist, so that installing brings a few files and not eighty packages.
import fs from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';

/** Each library, with the one module that imports it, and what that takes from it. */
const LIBRARIES = [
  ['@observablehq/plot', 'bench/plots/page.js', '*'],
  ['linkedom', 'bench/plots/page.js', '{ parseHTML }'],
  ['cli-table3', 'bench/format.js', '{ default }'],
  ['cli-progress', 'cli/progress-bar.js', '{ SingleBar }'],
  ['pino', 'cli/serve-command.js', '{ pino, destination }'],
  ['benchmark', 'bench/timing.js', '{ default }'],
];

/** It looks for lodash in a way that no bundler follows, but can be given it. */
const BENCHMARK = `import _ from 'lodash/lodash.min.js'; import bare from 'benchmark'; export default bare.runInContext({ _ });`;

const FOLDER = 'dist/vendor';
const REQUIRE = `import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);`;

/** Returns the folders of the packages that went into it. */
function bundle(name, taken, outfile) {
  const { metafile } = buildSync({
    stdin: {
      contents: name === 'benchmark' ? BENCHMARK : `export ${taken} from '${name}';`,
      resolveDir: '.',
    },
    ...{ outfile, bundle: true, format: 'esm', platform: 'node', target: 'node20', metafile: true },
    ...{ minifyWhitespace: true, lineLimit: 200, legalComments: 'none', banner: { js: REQUIRE } },
    // Linkedom does without it.
    external: ['canvas'],
  });
  return Object.keys(metafile.inputs).flatMap(
    (file) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
  );
}

function redirect(importer, name, target) {
  const text = fs.readFileSync(importer, 'utf8');
  const relative = path.posix.relative(path.posix.dirname(importer), target);
  if (!text.includes(`'${name}'`)) throw new Error(`${importer} no longer imports ${name}.`);
  fs.writeFileSync(importer, text.replaceAll(`'${name}'`, `'${relative}'`));
}

function licenceOf(folder) {
  const { name, version, license, author } = JSON.parse(
    fs.readFileSync(`${folder}/package.json`, 'utf8'),
  );
  const file = fs.readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  if (!file && !license) throw new Error(`${name} names no licence.`);
  const text = file
    ? fs.readFileSync(`${folder}/${file}`, 'utf8')
    : `${license}, by ${author?.name ?? author}`;
  return `${name} ${version}\n\n${text.trim()}\n`;
}

export function vendorLibraries() {
  const folders = LIBRARIES.flatMap(([name, importer, taken]) => {
    const target = `${FOLDER}/${path.basename(name)}.js`;
    redirect(`dist/${importer}`, name, target);
    return bundle(name, taken, target);
  });
  const licences = new Set([...new Set(folders)].sort().map(licenceOf));
  fs.writeFileSync(`${FOLDER}/LICENCES.txt`, [...licences].join(`\n${'-'.repeat(80)}\n\n`));
}
