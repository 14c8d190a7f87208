import fs from 'node:fs';
import { define, open, openStore, t } from 'quickstore';
import { defineScheme, type Page, type Scheme } from 'quickstore/recovery';
import { describe, expect, test, vi } from 'vitest';
import { openVolume } from '../../core/index.js';
import { expectCode, scratch } from '../support/stores.js';
import { copying, emitting } from './schemes.js';

const fail = () => {
  throw new Error('oops');
};

/** A store of several pages of numbers. */
function filled() {
  const directory = scratch();
  const store = openStore<{ numbers: number[] }>(directory);
  store.transaction(() => (store.root.numbers = new Array(20_000).fill(1)));
  store.close();
  return directory;
}

const opened = (directory: string, recovery?: Scheme, cacheMb = 64) =>
  openStore<{ numbers: number[] }>(directory, { recovery, cacheMb });

function setAll(store: ReturnType<typeof opened>, value: number) {
  for (let i = 0; i < 20_000; i += 100) store.root.numbers[i] = value;
}

function sumIn(directory: string) {
  const store = opened(directory);
  const sum = store.read(() => store.root.numbers.reduce((a, b) => a + b));
  expect(store.verify().ok).toBe(true);
  store.close();
  return sum;
}

test('open, openStore and openVolume use the scheme that they are given', () => {
  const drain = vi.fn();
  const recovery = copying((sound) => ({ drain: (...args) => (drain(), sound.drain(...args)) }));
  for (const opener of [open, openStore]) {
    const store = opener(scratch(), { recovery });
    drain.mockClear();
    store.transaction(() => (store.root.a = 1));
    expect(drain).toHaveBeenCalled();
    store.close();
  }
  const volume = openVolume(scratch(), { recovery });
  drain.mockClear();
  const tx = volume.begin();
  tx.setRoot('a', Uint8Array.of(1));
  tx.commit();
  expect(drain).toHaveBeenCalled();
  volume.close();
});

test('ranges may come in any order, touch, and be a byte each', () => {
  const directory = filled();
  const backwards = emitting((old) =>
    Array.from({ length: 8176 }, (_, i) => [8191 - i, 8192 - i, old.subarray(8191 - i, 8192 - i)]),
  );
  const store = opened(directory, backwards, 0.03);
  store.transaction(() => setAll(store, 2));
  expect(() => store.transaction(() => (setAll(store, 7), fail()))).toThrow('oops');
  store.close();
  expect(sumIn(directory)).toBe(20_200);
});

test('what a crash leaves opens without the scheme', () => {
  const [directory, crashed] = [filled(), scratch()];
  const store = opened(directory, copying(), 0.03);
  store.transaction(() => setAll(store, 2));
  store.transaction(() => {
    setAll(store, 7);
    store.checkpoint();
    fs.cpSync(directory, crashed, { recursive: true });
  });
  store.close();
  expect(sumIn(crashed)).toBe(20_200);
});

test('a capture is given the options, and can unprotect only whole blocks', () => {
  class Counter {
    n = 0;
  }
  define(Counter, { name: 'Counter', fields: { n: t.int32 } });
  const faults = [32, 31].map((length) => {
    const recovery = copying((sound, { bufferBytes, blockBytes }) => ({
      beforeWrite(page, start, end) {
        expect([bufferBytes, blockBytes]).toEqual([2 ** 20, 32]);
        sound.beforeWrite({ ...page, unprotect() {} }, start, end);
        page.unprotect(start & ~31, (start & ~31) + length);
      },
    }));
    const options = { recovery, recoveryBufferMb: 1, blockBytes: 32 } as const;
    const store = openStore(':memory:', { classes: [Counter], ...options });
    const counter = store.transaction(() => store.add(new Counter()));
    const before = store.stats().writeFaults;
    store.transaction(() => [1, 2, 3].forEach((value) => (counter.n = value)));
    const after = store.stats().writeFaults;
    store.close();
    return after - before;
  });
  expect(faults).toEqual([1, 3]);
});

describe('a scheme that goes wrong dooms the transaction, and harms nothing', () => {
  let other: Page | undefined;
  const WRONG: Record<string, [Scheme, RegExp]> = {
    'throws in beforeWrite': [copying(() => ({ beforeWrite: fail })), /threw in beforeWrite: oops/],
    'throws in drain': [copying(() => ({ drain: fail })), /threw in drain: oops/],
    'throws in prefersImage': [copying(() => ({ prefersImage: fail })), /threw in prefersImage/],
    'emits the header': [emitting((old) => [[8, 100, old]]), /from 8 to 100, where a page has/],
    'emits past the page': [emitting((old) => [[16, 8193, old]]), /from 16 to 8193/],
    'emits backwards': [emitting((old) => [[100, 50, old]]), /from 100 to 50/],
    'emits fractions': [emitting((old) => [[16.5, NaN, old]]), /from 16.5 to NaN/],
    'emits too few old bytes': [emitting((old) => [[16, 100, old.subarray(0, 9)]]), /84 old bytes/],
    'emits no old bytes': [emitting(() => [[16, 100, undefined]]), /84 old bytes/],
    'emits ranges that overlap': [
      emitting((old) => [
        [90, 8192, old],
        [16, 100, old],
      ]),
      /overlap at byte 90/,
    ],
    'emits without end': [emitting((old) => new Array(9000).fill([16, 17, old])), /overlap/],
    'catches what emit throws': [
      copying(() => ({ drain: (page, emit) => expect(() => emit(0, 1, page.bytes)).toThrow() })),
      /from 0 to 1/,
    ],
    'unprotects in drain': [
      copying(() => ({ drain: (page) => page.unprotect() })),
      /outside beforeWrite/,
    ],
    'unprotects another page': [
      copying((sound) => ({
        beforeWrite: (page, ...range) => (
          sound.beforeWrite(page, ...range),
          (other ??= page).unprotect()
        ),
      })),
      /outside beforeWrite for that page/,
    ],
    'logs early in drain': [
      copying((_, { logEarly }) => ({ drain: (page) => logEarly(page) })),
      /logEarly outside/,
    ],
    'logs early what is no page': [
      copying((_, { logEarly }) => ({ beforeWrite: (page) => logEarly(page.id as never) })),
      /gave logEarly something/,
    ],
  };

  test.each(Object.keys(WRONG))('it %s', (name) => {
    const [wrong, message] = WRONG[name];
    const directory = filled();
    for (const cacheMb of [64, 0.03]) {
      let made = 0;
      const capture: Scheme['capture'] = (context) => (made++ ? copying() : wrong).capture(context);
      const store = opened(directory, { ...wrong, capture }, cacheMb);
      const swallowing = () => {
        try {
          setAll(store, 7);
        } catch {
          // The commit must fail all the same.
        }
      };
      expectCode('SCHEME_FAILED', () => store.transaction(swallowing), message);
      expect(store.read(() => store.root.numbers[0])).toBe(1);
      store.transaction(() => store.root.numbers[1]++);
      store.close();
    }
    expect(sumIn(directory)).toBe(20_002);
  });
});

test.each(['discard', 'endTransaction'])(
  'a throw in %s is a warning, and the capture is replaced',
  (method) => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const directory = filled();
    const store = opened(
      directory,
      copying(() => ({ [method]: fail })),
    );
    expect(() => store.transaction(() => (setAll(store, 7), fail()))).toThrow(/^oops$/);
    store.transaction(() => setAll(store, 2));
    store.close();
    expect(sumIn(directory)).toBe(20_200);
    expect(warn.mock.calls).toEqual([
      [expect.stringContaining(`threw in ${method}`), { code: 'QUICKSTORE_SCHEME_FAILED' }],
    ]);
  },
);

test.each([
  [fail, /threw in capture: oops/],
  [() => ({ beforeWrite() {}, drain() {} }), /no method discard/],
])('a scheme that gives no capture leaves the store free to open', (capture, message) => {
  vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const directory = scratch();
  const recovery = defineScheme({ name: 'none', ship: 'log-only', capture: capture as never });
  expectCode('SCHEME_FAILED', () => openStore(directory, { recovery }), message);
  openStore(directory).close();
});

test.each([
  [{ name: '' }, /name must be one line/],
  [{ name: 'a\nb' }, /name must be one line/],
  [{ ship: 'log' }, /ship must be one of log-only/],
  [{ capture: {} }, /capture must be a function/],
  [{ shipping: 'log-only' }, /shipping is not an option/],
])('%j is refused before anything is made', (change, message) => {
  const given = { ...copying(), ...change } as Scheme;
  const directory = `${scratch()}/new`;
  expectCode('INVALID_OPTION', () => defineScheme(given), message);
  expectCode('INVALID_OPTION', () => openStore(directory, { recovery: given }), message);
  expect(fs.existsSync(directory)).toBe(false);
});
