import { QuickStoreError } from '../base/errors.js';
import { oneOf, readOptions, UNCHECKED, type Rules } from '../base/options.js';
import { BufferGroup } from '../client/buffer-group.js';
import type { PageId } from '../page/page.js';
import { EntrySet } from '../storage/index/entry-set.js';
import { IndexHeader } from '../storage/index/index-header.js';
import { KEY_TYPES } from '../storage/index/keyed-index.js';
import { formatObjectId, type ObjectId } from '../storage/object-id.js';
import { sortFile } from '../storage/sort-file.js';
import {
  checkData,
  checkFunction,
  checkIterable,
  checkRange,
  checkRead,
  checkWhole,
  invalid,
  tooLong,
} from '../base/arguments.js';
import { OpenIndex } from './open-index.js';
import { formatHeaderId, type FoundObject, type TransactionScope } from './transaction-scope.js';
import type {
  BufferGroupOptions,
  Index,
  IndexKey,
  IndexOptions,
  ObjectHeader,
  Transaction,
} from './types.js';

const MAX_TAG = 0xffff;
const MAX_ROOT_NAME = 1024;
const MAX_ROOT_BYTES = 65_536;
const NOTHING = new Uint8Array(0);

const FLAG = oneOf([true, false], false);
const INDEX_RULES: Rules<IndexOptions> = {
  kind: oneOf(['btree', 'hash']),
  key: oneOf(KEY_TYPES),
  unique: FLAG,
};
const GROUP_RULES: Rules<BufferGroupOptions> = {
  pages: {
    expected: 'a whole number above 0',
    accepts: (v) => Number.isInteger(v) && Number(v) > 0,
  },
  policy: oneOf(['lru', 'mru'], 'lru'),
};

export type Ending = 'commit' | 'abort' | { gtid: string };

/** The public face of a transaction: it checks arguments, and hands the work to the storage layer. */
export class OpenTransaction implements Transaction {
  readonly #scope: TransactionScope;
  readonly #end: (ending: Ending) => void;

  constructor(scope: TransactionScope, end: (ending: Ending) => void) {
    this.#scope = scope;
    this.#end = end;
  }

  commit(): void {
    void this.#scope.storage;
    this.#end('commit');
  }

  prepare(gtid: string): void {
    void this.#scope.writable;
    this.#end({ gtid });
  }

  abort(): void {
    if (this.#scope.isOpen) this.#end('abort');
  }

  [Symbol.dispose](): void {
    this.abort();
  }

  setRoot(name: string, data: Uint8Array): void {
    this.#scope.change(({ roots }) =>
      roots.set(checkName(name), checkData(data, 'data', MAX_ROOT_BYTES)),
    );
  }

  getRoot(name: string): Uint8Array | undefined {
    return this.#scope.storage.roots.get(checkName(name));
  }

  removeRoot(name: string): boolean {
    return this.#scope.change(({ roots }) => roots.remove(checkName(name)));
  }

  createFile(): string {
    return this.#scope.change(({ files }) => formatHeaderId('file', files.create()));
  }

  destroyFile(file: string): void {
    this.#scope.change(({ files }) => files.destroy(this.#scope.header('file', file).page));
  }

  scan(file: string, options?: { reverse?: boolean; from?: string }): IterableIterator<string> {
    const scope = this.#scope;
    const { reverse, from } = readOptions(options, { reverse: FLAG, from: UNCHECKED });
    const { files, client } = scope.storage;
    const header = scope.header('file', file);
    const first = this.#inFile('object to scan from', from, header.page);
    const ids = files.scan(header, reverse, client.stamps.mark(), first);
    return scope.guarded(formatAll(ids), () => scope.storage);
  }

  load(file: string, objects: Iterable<Uint8Array>): string[] {
    const scope = this.#scope;
    return scope.change((storage) => {
      scope.header('file', file);
      checkIterable('objects', objects);
      const made: ObjectId[] = [];
      try {
        for (const data of objects) {
          // Each time, as the caller's iterator may have done anything.
          const { page } = scope.header('file', file);
          made.push(
            scope.inFile(page, () => storage.objects.create(page, checkData(data), 0, 'end')),
          );
        }
      } catch (error) {
        for (const id of scope.isOpen && !storage.client.doom ? made.reverse() : []) {
          if (storage.objects.exists(id)) storage.objects.destroy(id);
        }
        throw error;
      }
      return made.map(formatObjectId);
    });
  }

  sortFile(file: string, compare: (a: Uint8Array, b: Uint8Array) => number): void {
    const scope = this.#scope;
    const header = scope.header('file', file);
    checkFunction('comparison', compare);
    const checkedCompare = (a: Uint8Array, b: Uint8Array): number => {
      const order = compare(a, b);
      void scope.storage; // It may have ended the transaction.
      return order;
    };
    scope.inFile(header.page, ({ files }) => {
      scope.isSorting = true;
      try {
        sortFile(files, header, checkedCompare, scope.volume.sortSpace);
      } finally {
        scope.isSorting = false;
      }
    });
  }

  setLogLevel(file: string, level: 'all' | 'space'): void {
    const { stamp } = this.#scope.header('file', file);
    if (level === 'space') this.#scope.volume.spaceLevelFiles.add(stamp);
    else if (level === 'all') this.#scope.volume.spaceLevelFiles.delete(stamp);
    else throw invalid('log level', "'all' or 'space'", level);
  }

  createObject(file: string, data: Uint8Array, options?: { near?: string; tag?: number }): string {
    const { near, tag = 0 } = readOptions(options, { near: UNCHECKED, tag: UNCHECKED });
    const { page } = this.#scope.header('file', file);
    const nearPage = this.#near(near, page);
    checkData(data);
    checkWhole('tag', tag, MAX_TAG);
    return this.#scope.inFile(page, ({ objects }) =>
      formatObjectId(objects.create(page, data, tag, nearPage)),
    );
  }

  destroyObject(oid: string): void {
    this.#scope.change(({ objects }) => objects.destroy(this.#scope.object(oid).id));
  }

  header(oid: string): ObjectHeader {
    const { size, tag, isFrozen, file } = this.#scope.object(oid);
    const header = this.#scope.storage.objects.headerOf(file);
    return { size, tag, frozen: isFrozen, file: formatHeaderId('file', header) };
  }

  setTag(oid: string, tag: number): void {
    const { id } = this.#changeable(oid);
    this.#scope.change(({ objects }) => objects.setTag(id, checkWhole('tag', tag, MAX_TAG)));
  }

  read(oid: string, start = 0, length?: number): Uint8Array {
    const { id, size } = this.#scope.object(oid);
    return this.#scope.storage.objects.read(id, start, checkRead(size, start, length));
  }

  readForUpdate(oid: string, start?: number, length?: number): Uint8Array {
    this.#scope.lockForUpdate(oid);
    return this.read(oid, start, length);
  }

  write(oid: string, start: number, data: Uint8Array): void {
    this.#splice(this.#changeable(oid), start, checkData(data).length, data);
  }

  insert(oid: string, start: number, data: Uint8Array): void {
    this.#splice(this.#changeable(oid), start, 0, checkData(data));
  }

  append(oid: string, data: Uint8Array): void {
    const object = this.#changeable(oid);
    this.#splice(object, object.size, 0, checkData(data));
  }

  deleteBytes(oid: string, start: number, length: number): void {
    this.#splice(this.#changeable(oid), start, length, NOTHING);
  }

  freeze(oid: string): void {
    this.#scope.change(({ objects }) => objects.freeze(this.#scope.object(oid).id));
  }

  createVersion(oid: string, options?: { near?: string }): string {
    const { near } = readOptions(options, { near: UNCHECKED });
    const { id, file } = this.#scope.object(oid);
    const nearPage = this.#near(near, file);
    return this.#scope.inFile(file, ({ objects }) =>
      formatObjectId(objects.createVersion(id, nearPage)),
    );
  }

  createIndex(options: IndexOptions): string {
    const { kind, key, unique } = readOptions(options, INDEX_RULES);
    const shape = { isHashed: kind === 'hash', isUnique: unique, keyType: KEY_TYPES.indexOf(key) };
    return this.#scope.change(({ files }) =>
      formatHeaderId('index', IndexHeader.create(files, shape)),
    );
  }

  destroyIndex(id: string): void {
    this.#scope.change((storage) =>
      new EntrySet(storage, this.#scope.header('index', id)).destroy(),
    );
  }

  index<Key extends IndexKey>(id: string): Index<Key> {
    return new OpenIndex(this.#scope, id);
  }

  withBufferGroup<T>(options: BufferGroupOptions, body: () => T): T {
    const { client } = this.#scope.storage;
    const { cache } = client;
    const { pages, policy } = readOptions(options, GROUP_RULES);
    checkFunction('body', body);
    if (pages > cache.ungroupedPages) {
      throw new QuickStoreError(
        'LIMIT_EXCEEDED',
        `The cache has room for a buffer group of ${cache.ungroupedPages} pages, not ${pages}. Raise cacheMb.`,
      );
    }
    return client.guard(() => cache.withGroup(new BufferGroup(pages, policy), body));
  }

  #changeable(oid: string): FoundObject {
    void this.#scope.writable;
    const object = this.#scope.object(oid);
    if (!object.isFrozen) return object;
    throw new QuickStoreError('FROZEN', `The object ${oid} is frozen. Change a version of it.`);
  }

  #splice({ id, file, size }: FoundObject, start: number, length: number, data: Uint8Array): void {
    checkRange(size, start, length);
    this.#scope.inFile(file, ({ objects }) => objects.splice(id, start, length, data));
  }

  #near(oid: string | undefined, file: PageId): PageId | undefined {
    return this.#inFile('object to be near', oid, file)?.page;
  }

  #inFile(what: string, oid: string | undefined, file: PageId): ObjectId | undefined {
    if (oid === undefined) return undefined;
    const object = this.#scope.object(oid);
    if (object.file !== file) throw invalid(what, 'in the same file', oid);
    return object.id;
  }
}

function checkName(name: unknown): string {
  if (typeof name !== 'string') throw invalid('name', 'a string', name);
  if (name.length > MAX_ROOT_NAME) throw tooLong('name', `${MAX_ROOT_NAME} characters`);
  return name;
}

function* formatAll(ids: Iterable<ObjectId>): Generator<string> {
  for (const id of ids) yield formatObjectId(id);
}
