/** What the released commit wrote, and closed or was killed in, opens whole. */
import fs from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { scratch, TIGHT } from '../support/stores.js';
import { Client, type Kind } from './clients.js';
import { brokenPackage } from './planted.js';
import { RELEASED, TODAY } from './release.js';

/** The release's, whatever today's are. */
const SCHEMES = ['pd-esm', 'sd-esm', 'sl-esm', 'pd-redo', 'sd-redo', 'wpl', 'adaptive'];

/** Each ends a writer that has committed `steps`, and returns how many the store may then hold. */
const ENDINGS: Record<string, (writer: Client, steps: number) => Promise<number[]>> = {
  async closed(writer, steps) {
    await writer.ask('close');
    return [steps];
  },
  async 'killed in a transaction'(writer, steps) {
    writer.tell('dieInStep');
    expect(await writer.exited, writer.stderr).toBe('SIGKILL');
    return [steps];
  },
  async 'killed at any moment'(writer) {
    let steps = await writer.ask('stepForEver');
    await delay(Math.random() * 100);
    writer.process.kill('SIGKILL');
    for (let next; (next = await writer.json().catch(() => 0));) steps = next;
    expect(await writer.exited, writer.stderr).toBe('SIGKILL');
    return [steps, steps + 1];
  },
};

/** One store goes through every ending. After each, today's code takes over a copy, and hands it back. */
async function checkEndings(kind: Kind, options: object, today = TODAY) {
  const directory = scratch();
  const reader = new Client(today, kind);
  let writer = new Client(RELEASED, kind);
  for (const end of Object.values(ENDINGS)) {
    await writer.ask('open', directory, options);
    const allowed = await end(writer, (await writer.ask('step', 8)).at(-1));
    if (writer.process.signalCode) writer = new Client(RELEASED, kind);

    const copy = scratch();
    fs.cpSync(directory, copy, { recursive: true });
    await reader.ask('open', copy, { create: false });
    const steps = await reader.expectWhole(...allowed);
    await reader.ask('step', 2);
    await reader.ask('close');

    await writer.ask('open', copy, { create: false });
    await writer.expectWhole(steps + 2);
    await writer.ask('close');
  }
}

test.each(SCHEMES)('a store of objects, closed and killed under %s', (recovery) =>
  checkEndings('objects', { recovery, ...TIGHT }),
);

test('a store of objects with the default options', () => checkEndings('objects', {}));

test.each([{}, { cacheMb: 0.03, serverCacheMb: 0.05 }])('a volume with %j', (options) =>
  checkEndings('volume', options),
);

test('the check catches a value that is lost on opening', async () => {
  const today = brokenPackage(
    'quickstore',
    `export function open(...args) {
      const store = real.open(...args);
      store.transaction(() => store.root.tags.delete('tag 3 3'));
      return store;
    }`,
  );
  await expect(checkEndings('objects', {}, today)).rejects.toThrow(/differs from the model.*tags/);
});

test('the check catches a recovery that goes back to the last clean close', async () => {
  const today = brokenPackage(
    'quickstore/core',
    `import fs from 'node:fs';
    const closed = ${JSON.stringify(scratch())};
    export function openVolume(directory, options) {
      const isFirst = fs.readdirSync(closed).length === 0;
      fs.cpSync(...(isFirst ? [directory, closed] : [closed, directory]), { recursive: true });
      return real.openVolume(directory, options);
    }`,
  );
  await expect(checkEndings('volume', {}, today)).rejects.toThrow(/wrong number of commits.* 8$/);
});
