// Runs the tests in the mode that the first argument names, then the object layer's on Node 24.
// Further arguments go to vitest.
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { findNode24 } from './node-24.js';

const [mode, ...args] = process.argv.slice(2);

function passes(node, ...flags) {
  const PATH = [path.dirname(node), process.env.PATH].join(path.delimiter);
  const command = ['node_modules/vitest/vitest.mjs', 'run', ...flags, ...args];
  const env = node === process.execPath ? process.env : { ...process.env, PATH };
  return spawnSync(node, command, { stdio: 'inherit', env }).status === 0;
}

let node24;
try {
  node24 = findNode24();
} catch (error) {
  console.error(error.message);
  process.exit(1);
}

// A filter may well match none of the object layer's tests.
const leniency = args.length > 0 ? ['--passWithNoTests'] : [];
const results = [
  passes(process.execPath, '--mode', mode),
  passes(node24, '--mode', 'objects', ...leniency),
];
if (results.includes(false)) process.exitCode = 1;
