// Runs the tests in the mode that the first argument names, the checks against the release, and the
// object layer's tests on Node 24. Further arguments go to vitest.
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { requireNode24 } from './node-24.js';

const [mode, ...args] = process.argv.slice(2);

// A filter may well match nothing in one of the runs.
if (args.length > 0) args.push('--passWithNoTests');

function passes(node, ...flags) {
  const PATH = [path.dirname(node), process.env.PATH].join(path.delimiter);
  const command = ['node_modules/vitest/vitest.mjs', 'run', ...flags, ...args];
  const env = node === process.execPath ? process.env : { ...process.env, PATH };
  return spawnSync(node, command, { stdio: 'inherit', env }).status === 0;
}

const node24 = requireNode24();
const results = {
  "today's tests": passes(process.execPath, '--mode', mode),
  'the checks against the release': passes(
    process.execPath,
    '--mode',
    mode,
    '--config',
    'test/released/vitest.config.ts',
  ),
  'the object layer on Node 24': passes(node24, '--mode', 'objects'),
};
for (const [name, hasPassed] of Object.entries(results)) {
  console.log(`${hasPassed ? 'Passed' : 'FAILED'}: ${name}`);
  if (!hasPassed) process.exitCode = 1;
}
