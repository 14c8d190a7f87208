// Turns each of a client's threads into a string, so that it needs no file beside a user's bundle.
import { writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

const THREADS = { LINK_SOURCE: 'dist/core/net/client/link-thread.js' };

const declarations = Object.entries(THREADS).map(([name, file]) => {
  const options = { bundle: true, platform: 'node', target: 'node20', minifyWhitespace: true };
  const [{ text }] = buildSync({ ...options, entryPoints: [file], write: false }).outputFiles;
  return `export const ${name} = ${JSON.stringify(text)};\n`;
});
writeFileSync('dist/core/thread/thread-sources.js', declarations.join(''));
