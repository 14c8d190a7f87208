// Bundles the studio's page, with its libraries and their licences, into a module of two strings.
import fs from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';

/** Where `#studio-page` leads. */
const TARGET = 'dist/studio/server/page-files.js';
/** Dagre's own build has Graphlib inside it. */
const PACKAGES = ['preact', '@dagrejs/dagre', '@dagrejs/graphlib'];

function bundled(file) {
  const options = { bundle: true, minify: true, write: false, legalComments: 'none' };
  return buildSync({ ...options, entryPoints: [`studio/page/${file}`], target: 'es2022' })
    .outputFiles[0].text;
}

export function writeStudioPage() {
  const licences = PACKAGES.map(
    (name) =>
      `/*! ${name}\n\n${fs.readFileSync(path.join('node_modules', name, 'LICENSE'), 'utf8')}*/\n`,
  );
  const files = { SCRIPT: licences.join('') + bundled('main.tsx'), STYLE: bundled('style.css') };
  const lines = Object.entries(files).map(
    ([name, text]) => `export const ${name} = ${JSON.stringify(text)};\n`,
  );
  fs.writeFileSync(TARGET, lines.join(''));
}
