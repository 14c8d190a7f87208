/** What a process must load in order to start, by lists and not by the clock. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { runScript } from '../support/script.js';
import { startServer } from '../support/servers.js';
import { PROJECT, scratch } from '../support/stores.js';
import { slowTest } from '../support/soak.js';

const COSTLY = ['child_process', 'crypto', 'net', 'os', 'tls', 'worker_threads'];

/** The file, and all that it imports. */
function filesOf(entry: string): Map<string, string> {
  const files = new Map([[path.join(PROJECT, entry), '']]);
  for (const file of files.keys()) {
    const text = fs.readFileSync(file, 'utf8');
    files.set(file, text);
    for (const [, name] of text.matchAll(/(?:^|[;}])\s*(?:from|import)\s*"([^"]+)"/g)) {
      const next = path.resolve(path.dirname(file), name);
      if (!files.has(next)) files.set(next, '');
    }
  }
  return files;
}

test('the main entry is three files, with nothing that only a server or a command needs', () => {
  const files = filesOf('dist/quickstore/index.js');
  expect(files.size).toBe(3);
  const text = [...files.values()].join('');
  expect(text).toMatch(/class\s+PageServer\b/);
  expect(text.match(/class\s+(Engine|CopyTable|DumpReader|OpenVolume)\b/g)).toBeNull();
  for (const holder of ['Simon Lydell', 'Microsoft'])
    expect(text.includes(holder), holder).toBe(true);
});

test("Node's costly modules are loaded only when they are used", () => {
  const location = JSON.stringify(scratch());
  runScript([], `open(${location}).close();`);
  const loaded = (script: string) => {
    const source = `import { open } from './dist/quickstore/index.js';
      ${script}
      const isLoaded = (name) => process.moduleLoadList.includes('NativeModule ' + name);
      const names = ${JSON.stringify(COSTLY)}.filter(isLoaded).join();
      process.stdout.write(names);`;
    const flags = ['--input-type=module', '-e', source];
    return execFileSync(process.execPath, flags, { cwd: PROJECT, encoding: 'utf8' });
  };
  expect(loaded('')).toBe('');
  // The lock takes these two.
  expect(loaded(`open(${location}).close();`)).toMatch(/^(child_process,net)?$/);
});

slowTest(
  'the client of a server is compiled at its first use, even where strings may not be code',
  async () => {
    const { url } = await startServer();
    const script = `const store = open(${JSON.stringify(url)});
    store.transaction(() => (store.root.n = (store.root.n ?? 0) + 1));
    console.log(store.root.n);
    store.close();
    try { open('qs://127.0.0.1:1'); } catch (error) { console.log(error.code, error.stack.includes('connectRemote')); }`;
    expect(runScript([], script)).toBe('1\nINVALID_OPTION true');
    expect(runScript(['--disallow-code-generation-from-strings'], script)).toBe(
      '2\nINVALID_OPTION true',
    );
  },
);
