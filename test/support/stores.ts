import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { expect, onTestFinished } from 'vitest';
import {
  open,
  openStore,
  QuickStoreError,
  type OpenOptions,
  type Store,
} from '../../quickstore/index.js';

export { RECOVERY_SCHEMES } from '../../core/schemes/choices.js';

/** Small enough that pages are stolen and before-images logged early all the time. */
export const TIGHT = { cacheMb: 0.03, recoveryBufferMb: 0.01, serverCacheMb: 0.05 };

export const PROJECT = path.resolve(import.meta.dirname, '../..');

/** An empty directory that is removed when the test ends. */
export function scratch() {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-test-'));
  onTestFinished(() => fs.rmSync(directory, { recursive: true, force: true }));
  return directory;
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type AnyRoot = Record<string, any>;

/** Opens a store that is verified whenever it is closed, and closed when the test ends. */
export function openChecked(
  location: string,
  options?: OpenOptions,
  opener = open,
): Store<AnyRoot> {
  const store = opener<AnyRoot>(location, options);
  const close = store.close.bind(store);
  let isClosed = false;
  store.close = () => {
    try {
      if (!isClosed) expect(store.verify().problems).toEqual([]);
    } finally {
      isClosed = true;
      close();
    }
  };
  onTestFinished(() => store.close());
  return store;
}

/** A store on disk, with a way to close it and open it again. */
export function reopenable(options: OpenOptions, opener = open) {
  const directory = scratch();
  const context = {
    directory,
    store: openChecked(directory, options, opener),
    reopen(changes: OpenOptions = {}) {
      context.store.close();
      return (context.store = openChecked(directory, { ...options, ...changes }, opener));
    },
  };
  return context;
}

/** As `reopenable`, by `openStore`. */
export const live = (options: OpenOptions = {}) => reopenable(options, openStore);

/** Asserts that `action` fails with the code, and returns the error. */
export function expectCode(code: string, action: () => unknown, message?: string | RegExp) {
  let error: unknown;
  try {
    action();
  } catch (thrown) {
    error = thrown;
  }
  expect(error, `expected ${code}`).toBeInstanceOf(QuickStoreError);
  expect((error as QuickStoreError).code, String(error)).toBe(code);
  if (message) expect((error as Error).message).toMatch(message);
  return error as QuickStoreError;
}

/** Runs `body` in a transaction, and rolls it back. */
export function rolledBack(store: Store<AnyRoot>, body: () => unknown) {
  const stop = new Error('roll back');
  expect(() =>
    store.transaction(() => {
      body();
      throw stop;
    }),
  ).toThrow(stop);
}

export function readDirectory(directory: string) {
  const names = fs.readdirSync(directory).sort();
  return names.map((name) => [name, fs.readFileSync(path.join(directory, name), 'base64')]);
}
