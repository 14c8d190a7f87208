import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { open } from '../../quickstore/index.js';
import { classes, Part } from '../support/parts.js';
import { expectCode, openChecked, readDirectory, scratch } from '../support/stores.js';

test('a backup opens as a store, with every id, and never gives one out again', () => {
  const store = openChecked(':memory:', { classes });
  const parts = store.transaction(() =>
    Array.from({ length: 2000 }, (_, i) => store.add(new Part(`part ${i}`))),
  );
  const ids = parts.map((part) => store.idOf(part));
  store.transaction(() => parts.slice(300, 1999).forEach((part) => store.delete(part)));
  const directory = scratch();
  store.backup(directory);

  const copy = openChecked(directory, { classes });
  expect([copy.count(Part), copy.get(Part, ids[1999])?.name]).toEqual([301, 'part 1999']);
  expect(copy.transaction(() => copy.idOf(copy.add(new Part('new')))) > ids[1999]).toBe(true);
});

test('it refuses a place that holds something, and leaves nothing of a damaged store', () => {
  const [directory, home] = [scratch(), scratch()];
  let store = open(directory, { classes });
  store.transaction(() => (store.root.text = 'x'.repeat(1e5)));
  expectCode('INVALID_OPTION', () => store.read(() => store.backup(home)));
  const before = readDirectory(directory);
  for (const target of [directory, path.join(directory, 'log'), '', ':memory:', 'qs://host/name']) {
    expectCode('INVALID_VALUE', () => store.backup(target));
  }
  expect(readDirectory(directory)).toEqual(before);
  store.close();

  const volume = fs.readFileSync(path.join(directory, 'volume'));
  volume[volume.indexOf('x'.repeat(100))] ^= 1;
  fs.writeFileSync(path.join(directory, 'volume'), volume);
  store = open(directory, { classes });
  expectCode('CORRUPT', () => store.backup(path.join(home, 'copy')));
  expect(fs.readdirSync(home)).toEqual([]);
  store.close();
});
