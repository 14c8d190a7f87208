import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { quickstore } from '../support/cli.js';
import { makeNotes, Note } from '../support/notes.js';
import { readDirectory, reopenable, scratch } from '../support/stores.js';

function closedStore() {
  const { store, directory } = reopenable({ classes: [Note] });
  store.transaction(() => (store.root.notes = makeNotes(20)));
  store.close();
  return directory;
}

function damage(directory: string, name: string, ...positions: number[]) {
  const bytes = fs.readFileSync(path.join(directory, name));
  for (const position of positions) bytes[position] ^= 1;
  fs.writeFileSync(path.join(directory, name), bytes);
}

test('a sound store is ok, with none of its classes', () => {
  expect(quickstore('verify', closedStore())).toMatchObject({
    status: 0,
    stdout: 'ok: 0 problems, 0 warnings\n',
  });
});

test('each damaged page is named, with the objects that it harms, and nothing is changed', () => {
  const directory = closedStore();
  damage(directory, 'volume', 14 * 8192 + 100, 16 * 8192 + 100);
  const before = readDirectory(directory);
  const { status, stdout } = quickstore('verify', directory, '--json');
  const { ok, problems } = JSON.parse(stdout);
  expect([status, ok]).toEqual([1, false]);
  for (const page of [14, 16]) {
    const message = expect.stringContaining(`page ${page}, at byte`);
    expect(problems).toContainEqual({ page, message });
    expect(problems).toContainEqual({
      page: expect.any(Number),
      object: expect.any(String),
      message,
    });
  }
  expect(readDirectory(directory)).toEqual(before);
});

test('damage that keeps a store from opening is a problem too', () => {
  const directory = closedStore();
  damage(directory, 'log', 30);
  const { status, stdout } = quickstore('verify', directory);
  expect(status).toBe(1);
  expect(stdout).toMatch(
    /^problem: .*log: the header, at byte 0, is damaged.*\ndamaged: 1 problem/,
  );
});

test('a missing store is one clear error, and is not created', () => {
  const parent = scratch();
  const { status, stderr } = quickstore('verify', path.join(parent, 'missing'));
  expect([status, fs.readdirSync(parent)]).toEqual([1, []]);
  expect(stderr).toMatch(/^error: NOT_A_STORE: There is no store at .*\n$/);
});
