// Lists in the storage layer's own structures, for application.js. Item i of a list is the unique key 1000 * list + i, so
// an append is an insert, and a read depends on a key that is absent. By its number, a list is in:
//   0  a B+ tree, read as a range and counted      2  one object, which is read with locks
//   1  a hash index, read key by key               3  objects of their own, which the B+ tree leads to
import { EntrySet } from '../../../build/core/storage/index/entry-set.js';
import { IndexHeader } from '../../../build/core/storage/index/index-header.js';
import { KeyedIndex } from '../../../build/core/storage/index/keyed-index.js';
import { Storage } from '../../../build/core/storage/storage.js';
import { checkStorage } from '../../../build/core/storage/verify/check-storage.js';
import { Inspection } from '../../../build/core/storage/verify/inspection.js';

/** Padded, so that pages split and merge, and some entries overflow. */
const encode = (value, bytes) => Buffer.from(JSON.stringify(value).padEnd(bytes));
const decode = (bytes) => JSON.parse(Buffer.from(bytes).toString());
const entryOf = (value) => encode(value, value % 7 === 0 ? 1200 : 900);

export class IndexedLists {
  constructor(pages) {
    this.pages = pages;
    this.storage = new Storage(pages);
  }

  create(keys) {
    const { files, objects, roots } = this.storage;
    this.storage.format(0);
    const index = (isHashed) => IndexHeader.create(files, { isHashed, isUnique: true, keyType: 0 });
    const file = files.create().page;
    const wholes = Array.from({ length: keys }, (_, key) =>
      key % 4 === 2 ? objects.create(file, encode([], 5000)) : null,
    );
    roots.set('ids', encode({ tree: index(false), hash: index(true), file, wholes }, 0));
  }

  read(key, counts = false) {
    const { objects } = this.storage;
    if (key % 4 === 2) return decode(objects.read(this.ids.wholes[key]));
    const index = this.indexOf(key);
    const found = [];
    if (key % 4 === 1) {
      for (let next; (next = index.get(1000 * key + found.length)[0]);) found.push(decode(next));
      return found;
    }
    const [gte, lt] = [1000 * key, 1000 * key + 1000];
    for (const [, value] of index.range({ gte, lt }, counts)) found.push(decode(value));
    if (counts) found.reverse();
    const span = { low: index.encode(gte), high: index.encode(lt) };
    if (counts && new EntrySet(this.storage, this.ids.tree).count(span) !== found.length)
      throw new Error('a count was of another moment');
    return key % 4 === 0 ? found : found.map((id) => decode(objects.read(id)));
  }

  append(key, value) {
    const { objects } = this.storage;
    const list = this.read(key);
    if (key % 4 === 2) return objects.write(this.ids.wholes[key], 0, encode([...list, value], 0));
    const stored = key % 4 === 3 ? objects.create(this.ids.file, encode(value, 1500)) : value;
    this.indexOf(key).insert(1000 * key + list.length, entryOf(stored));
  }

  /** It changes nothing in the end. In a savepoint it empties the list, and mostly it then rolls that back. */
  move(key, serial) {
    const { pages, storage } = this;
    const list = this.read(key);
    if (key % 4 === 2) return pages.optimism.firmUp();
    const index = this.indexOf(key);
    pages.beginSavepoint();
    list.forEach((_, i) => {
      const [value] = index.get(1000 * key + i);
      index.remove(1000 * key + i, value);
      if (key % 4 === 3) storage.objects.destroy(decode(value));
    });
    if (serial % 3 === 0) pages.optimism.firmUp();
    if (serial % 2 === 0) pages.rollBackToSavepoint();
    else for (const value of list) this.append(key, value);
    pages.releaseSavepoint();
  }

  static problemsOf(service) {
    return Inspection.run(service, checkStorage).problems;
  }

  get ids() {
    return (this.known ??= decode(this.storage.roots.get('ids')));
  }

  indexOf(key) {
    return new KeyedIndex(this.storage, key % 4 === 1 ? this.ids.hash : this.ids.tree);
  }
}
