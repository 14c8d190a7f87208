import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDisk } from '../../../core/disk/memory-disk.js';
import { NO_PAGE } from '../../../core/page/page.js';
import { SlottedPage } from '../../../core/storage/slotted-page.js';
import { clientOn, inTransaction, serviceOn } from '../../support/layers.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';

/** Under `ranges` only what is announced is logged, so an abort shows any byte that was not. */
test('a page that is kept full agrees with a Map, and announces all that it moves', () => {
  fc.assert(
    fc.property(fc.nat(), fc.constantFrom(10, 40, 300, 3000), (seed, longest) => {
      const random = new Random(seed);
      const client = clientOn(serviceOn(new MemoryDisk()), 'ranges');
      const id = inTransaction(client, () => SlottedPage.allocate(client, NO_PAGE).id);
      let model = new Map<number, Uint8Array>();
      const change = (page: SlottedPage) => {
        const slot = model.size > 0 ? random.pick([...model.keys()]) : undefined;
        const length = random.chance(0.1) ? page.room : random.below(longest);
        const data = random.bytes(Math.max(0, Math.min(length, longest)));
        if (slot !== undefined && random.chance(0.3)) {
          if (page.tryReplace(slot, 4, data)) model.set(slot, data);
        } else if (page.hasRoomFor(data.length)) {
          model.set(page.insert(7, 9, 4, data), data);
        } else {
          page.remove(slot!);
          model.delete(slot!);
        }
      };
      const faultOf = (page: SlottedPage) =>
        page.findFault() ??
        [...model].find(
          ([slot, data]) =>
            Buffer.compare(page.data(slot), data) !== 0 ||
            [page.stamp(slot), page.tag(slot), page.flags(slot)].join() !== '7,9,4',
        );

      for (let round = 0; round < 12; round++) {
        const before = new Map(model);
        client.begin();
        const page = SlottedPage.tryFetch(client, id)!;
        for (let step = 0; step < (round === 0 ? 800 : 40); step++) change(page);
        expect(faultOf(page)).toBeUndefined();
        if (round % 3 < 2) {
          client.commit();
        } else {
          client.abort();
          model = before;
        }
        inTransaction(client, () =>
          expect(faultOf(SlottedPage.tryFetch(client, id)!)).toBeUndefined(),
        );
      }
    }),
    { numRuns: 30 },
  );
});
