// Runs the tests in the mode that the first argument names, the checks against the release, and the
// object layer's tests on Node 24. Further arguments go to vitest. It ends with a list of what failed,
// as a run's own list is by then thousands of lines back.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { requireNode24 } from './node-24.js';

const [mode, ...args] = process.argv.slice(2);

// A filter may well match nothing in one of the runs.
if (args.length > 0) args.push('--passWithNoTests');
if (!args.some((arg) => arg.startsWith('--reporter'))) args.push('--reporter=default');
args.push(`--reporter=${fileURLToPath(new URL('failure-list.js', import.meta.url))}`);

function run(node, ...flags) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-failures-'));
  const FAILURE_LIST = path.join(folder, 'list');
  const env = { ...process.env, FAILURE_LIST };
  if (node !== process.execPath)
    env.PATH = [path.dirname(node), process.env.PATH].join(path.delimiter);
  const command = ['node_modules/vitest/vitest.mjs', 'run', ...flags, ...args];
  const { status, signal } = spawnSync(node, command, { stdio: 'inherit', env });
  const failures = fs.existsSync(FAILURE_LIST)
    ? fs.readFileSync(FAILURE_LIST, 'utf8')
    : `  vitest ended early, with ${signal ?? `status ${status}`}\n`;
  fs.rmSync(folder, { recursive: true });
  return { hasPassed: status === 0, failures };
}

const node24 = requireNode24();
const results = {
  "today's tests": run(process.execPath, '--mode', mode),
  'the checks against the release': run(
    process.execPath,
    '--mode',
    mode,
    '--config',
    'test/released/vitest.config.ts',
  ),
  'the object layer on Node 24': run(node24, '--mode', 'objects'),
};
for (const [name, { hasPassed, failures }] of Object.entries(results)) {
  console.log(`${hasPassed ? 'Passed' : 'FAILED'}: ${name}`);
  if (hasPassed) continue;
  process.stdout.write(failures);
  process.exitCode = 1;
}
