// Turns the link's thread into a string, so that it needs no file of its own beside a user's bundle.
import { writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

const { outputFiles } = buildSync({
  entryPoints: ['dist/core/net/client/link-thread.js'],
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20',
  minifyWhitespace: true,
  write: false,
});
writeFileSync(
  'dist/core/net/client/link-source.js',
  `export const LINK_SOURCE = ${JSON.stringify(outputFiles[0].text)};\n`,
);
