/** An archive changes nothing that the release can tell, and notices when the release has written. */
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import * as today from '../../dist/quickstore/index.js';
import { quickstore } from '../support/cli.js';
import { Child } from '../support/servers.js';
import { scratch, type AnyRoot } from '../support/stores.js';
import { entriesOf, RELEASED } from './release.js';

const released: typeof today = await import(
  pathToFileURL(path.join(RELEASED, entriesOf(RELEASED).quickstore)).href
);

test('the release recovers a store that was archived, writes it, and opens its restore', async () => {
  const [directory, archive, restored] = ['app.qs', 'archive', 'new'].map((name) =>
    path.join(scratch(), name),
  );
  const script = `import { open } from './dist/quickstore/index.js';
    const store = open(${JSON.stringify(directory)}, { archive: ${JSON.stringify(archive)} });
    store.transaction(() => (store.root.n = 1));
    process.kill(process.pid, 'SIGKILL');`;
  expect(await new Child(['--input-type=module', '-e', script]).exited).toBe('SIGKILL');

  const old = released.open<AnyRoot>(directory);
  expect(old.transaction(() => ++old.root.n)).toBe(2);
  old.close();
  today.open(directory, { archive }).close();
  expect(fs.readdirSync(archive).filter((name) => name.endsWith('.base'))).toHaveLength(2);

  expect(quickstore('restore', archive, restored).stdout).toContain('branch 2');
  const copy = released.open<AnyRoot>(restored);
  expect([copy.transaction(() => ++copy.root.n), copy.verify().problems]).toEqual([3, []]);
  copy.close();
});
