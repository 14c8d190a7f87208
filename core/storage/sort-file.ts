import { concat } from '../base/bytes.js';
import { Sorter, type SortSpace } from '../sort/external-sort.js';
import type { Files } from './files.js';
import { LargeObject } from './large/large-object.js';
import type { ObjectId } from './object-id.js';
import { RecordFlag } from './slotted-page.js';

/** What is sorted is each object's record: u16 tag, u8 flags, data. */
const DATA_AT = 3;

/**
 * Rewrites a file in order, so every object gets a new id. Only the root of a large object moves.
 * All comparing is done before the first change, so a comparison that throws changes nothing.
 */
export function sortFile(
  files: Files,
  header: ObjectId,
  compare: (a: Uint8Array, b: Uint8Array) => number,
  space: SortSpace,
): void {
  const { objects } = files;
  // A copy, as the comparison may scribble on what it is given.
  const contents = (item: Uint8Array): Uint8Array => {
    const data = new Uint8Array(item.subarray(DATA_AT));
    if (!(item[2] & RecordFlag.large)) return data;
    const large = new LargeObject(objects, data);
    return large.read(0, large.size);
  };

  const compareItems = (a: Uint8Array, b: Uint8Array): number => compare(contents(a), contents(b));

  Sorter.using(space, compareItems, (sorter) => {
    for (const id of files.scan(header, false, Infinity)) {
      const { tag, flags, data } = objects.record(id);
      sorter.add(concat(Uint8Array.of(tag & 0xff, tag >>> 8, flags), data));
    }
    const sorted = sorter.finish();
    objects.client.asOneChange(() => {
      const pages = files.pagesOf(header.page);
      for (const page of pages.toArray()) objects.client.free(page, header.page);
      pages.clear();
      for (const item of sorted) {
        const tag = item[0] | (item[1] << 8);
        objects.insert(header.page, { tag, flags: item[2], data: item.subarray(DATA_AT) }, 'end');
      }
    });
  });
}
