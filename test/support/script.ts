import { spawnSync } from 'node:child_process';
import { expect } from 'vitest';
import { PROJECT } from './stores.js';

/** Runs a script on the built package, with a class Row, and returns what it prints. */
export function runScript(flags: string[], script: string) {
  const source = `import { define, open, openStore, t, toPlain } from './dist/quickstore/index.js';
    import { inspect } from 'node:util';
    class Row {} define(Row, { name: 'Row', fields: { n: t.int32, next: t.optional(t.ref(() => Row)) } });
    ${script}`;
  const { stdout, stderr } = spawnSync(
    process.execPath,
    [...flags, '--input-type=module', '-e', source],
    {
      cwd: PROJECT,
      encoding: 'utf8',
    },
  );
  expect(stderr).toBe('');
  return stdout.trim();
}
