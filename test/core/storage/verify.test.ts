/** Plants damage to indexes and versions under a good checksum, and expects verify to name it. */
import { expect, test } from 'vitest';
import { MemoryDisk } from '../../../core/disk/memory-disk.js';
import { IndexHeader } from '../../../core/storage/index/index-header.js';
import { KEY_TYPES, KeyedIndex } from '../../../core/storage/index/keyed-index.js';
import { Node } from '../../../core/storage/index/node.js';
import { Family } from '../../../core/storage/large/family.js';
import { decodeRoot, familyOf } from '../../../core/storage/large/tree-pages.js';
import {
  clientOn,
  inTransaction,
  serviceOn,
  storageOn,
  verifyStorage,
} from '../../support/layers.js';

const NOTHING = new Uint8Array(0);

function build() {
  const service = serviceOn(new MemoryDisk());
  const client = clientOn(service, 'ranges', { cachePages: 100 });
  const { storage, objects, file } = storageOn(client);
  return inTransaction(client, () => {
    const [tree, hash] = [false, true].map((isHashed) => {
      const shape = { isHashed, isUnique: true, keyType: KEY_TYPES.indexOf('string') };
      const index = new KeyedIndex<string>(storage, IndexHeader.create(storage.files, shape));
      for (let i = 0; i < 200; i++) index.insert(String(i).padStart(i < 199 ? 900 : 2000), NOTHING);
      return index;
    });
    const root = new Node(tree.entries.pages.cells, tree.entries.header.root(0));
    const original = objects.create(file, new Uint8Array(50_000));
    const { data } = objects.record(objects.createVersion(original));
    const family = new Family(objects, familyOf(data));
    return {
      service,
      client,
      objects,
      tree,
      hash,
      root,
      family,
      leaf: decodeRoot(data).entries[0],
    };
  });
}

const FAULTS: [RegExp, (parts: ReturnType<typeof build>) => unknown][] = [
  [/out of order/, ({ root }) => root.rewrite(root.child(0), root.items().reverse())],
  [/two owners/, ({ root }) => root.rewrite(root.child(1), root.items())],
  [
    /count of free bytes/,
    (p) => p.client.write(p.client.fetch(p.root.page), 22, Uint8Array.of(1, 0)),
  ],
  [
    /unique key is there twice/,
    ({ tree }) => tree.entries.insert(tree.encode('1'.padStart(900), Uint8Array.of(1))),
  ],
  [/wrong hash/, ({ hash }) => hash.entries.insert(hash.encode('key').with(0, 0))],
  [/wrong bucket/, ({ hash }) => hash.entries.header.buckets++],
  [/wrong count of its bytes/, ({ hash }) => hash.entries.header.loadBytes++],
  [/no entry of its index/, (p) => p.objects.create(p.tree.entries.header.overflowFile, NOTHING)],
  [/counts 3 parents of page/, ({ family, leaf }) => family.share([leaf.page])],
  [/two owners/, ({ family, leaf }) => family.unshare([leaf.page])],
  [/counts 3 versions, and there are 2/, ({ family }) => family.join([])],
];

test.each(FAULTS)('verify finds: %s', (message, plant) => {
  const parts = build();
  expect(parts.root.height).toBe(2);
  expect(verifyStorage(parts.service).problems).toEqual([]);
  inTransaction(parts.client, () => plant(parts));
  expect(
    verifyStorage(parts.service)
      .problems.map((p) => p.message)
      .join('\n'),
  ).toMatch(message);
});
