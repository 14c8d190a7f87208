/** Dumps and loads in this process, on simulated disks. */
import { splitLines } from '../../cli/lines.js';
import type { Disk } from '../../core/disk/disk.js';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { openOn, withService } from '../../core/maintenance/new-store.js';
import type { OpenOptions, Store } from '../../quickstore/index.js';
import { LargeObject } from '../../quickstore/index.js';
import { dumpStore, loadStore } from '../../quickstore/tools.js';
import { Gadget, Thing } from './everything.js';
import { storeOn } from './layers.js';
import type { AnyRoot } from './stores.js';

export function dumpOf(disk: Disk, onLoss?: (message: string) => void) {
  let text = '';
  withService(openOn(disk, { readOnly: true }), (service) =>
    dumpStore(service, { onLoss }, (line) => (text += `${line}\n`)),
  );
  return text;
}

export function loaded(dump: string | Buffer[], disk: Disk = new MemoryDisk()) {
  const chunks = typeof dump === 'string' ? [Buffer.from(dump)] : dump;
  withService(openOn(disk), (service) => loadStore(service, splitLines(chunks)));
  return disk;
}

export function using<T>(disk: Disk, options: OpenOptions, use: (store: Store<AnyRoot>) => T) {
  const store = storeOn(openOn(disk), options);
  try {
    return use(store);
  } finally {
    store.close();
  }
}

export const THINGS = { classes: [Thing, Gadget] };

/** Every type, a cycle, a deleted object, and with `scale` over 1,000 values too long for a line. */
export function fillWithThings(store: Store<AnyRoot>, scale = 3) {
  store.transaction(() => {
    const [first, second, gone] = [new Thing(1), new Gadget(2), new Thing(3)];
    Object.assign(first, {
      name: 'é\u001b[2J'.repeat(scale * 15),
      rank: -0,
      big: -(2n ** 70n),
      next: second,
      file: LargeObject.from(Buffer.alloc(scale * 60, 'blob')),
      box: { w: 1.5, note: undefined, seen: [new Date(NaN), new Date(8.64e15)] },
      rows: [{ n: 1 }, { n: -2 }],
      numbers: Array.from({ length: scale * 15 }, (_, i) => i),
      tags: new Set(['b', '\ud800', 'a']),
      table: new Map<unknown, unknown>([
        [gone, NaN],
        [2, { z: 1, $ref: [first] }],
      ]),
    });
    second.next = first;
    Object.assign(store.root, { first, gone, text: '😀!'.repeat(scale * 12) });
    store.delete(store.add(gone));
  });
}
