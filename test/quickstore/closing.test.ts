/** A WeakRef pins its target until the job ends, and these loops never let it end. */
import { expect, test } from 'vitest';
import { runScript } from '../support/script.js';
import { scratch } from '../support/stores.js';

const heldMb = (script: string) =>
  Number(
    runScript(
      ['--expose-gc'],
      `${script}
      gc(); gc();
      console.log(process.memoryUsage().arrayBuffers / 2 ** 20);`,
    ),
  );

test('a loop that opens and closes stores keeps none of them', () => {
  const held = heldMb(
    `const { LargeObject } = await import('./dist/quickstore/index.js');
    for (let i = 0; i < 30; i++) {
      const store = open(':memory:');
      store.transaction(() => (store.root.file = LargeObject.from(new Uint8Array(1e6))));
      store.close();
    }`,
  );
  expect(held).toBeLessThan(15);
});

test('nor does one that takes large and small volumes in turn keep their pools', () => {
  const held = heldMb(
    `const { openVolume } = await import('./dist/core/index.js');
    for (let i = 0; i < 30; i++) {
      const volume = openVolume(${JSON.stringify(scratch())} + '/' + i);
      const tx = volume.begin();
      tx.createObject(tx.createFile(), new Uint8Array(i % 2 ? 1 : 3e6));
      tx.commit();
      volume.close();
    }`,
  );
  expect(held).toBeLessThan(15);
});
