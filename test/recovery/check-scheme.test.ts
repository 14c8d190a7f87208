import {
  checkScheme,
  defineScheme,
  diffBlocks,
  diffPages,
  logBlocks,
  noCapture,
} from 'quickstore/recovery';
import { expect, test } from 'vitest';
import { schemeOf } from '../../core/schemes/schemes.js';
import sectors from '../../examples/sectors.js';
import { slowTest } from '../support/soak.js';
import { copying, emitting } from './schemes.js';

const PASSES = { ok: true, failures: [] };

slowTest('sound schemes pass', async () => {
  for (const scheme of [copying(), sectors, schemeOf('adaptive')])
    expect(await checkScheme(scheme, { seeds: 2 })).toEqual(PASSES);
});

slowTest.each(['log-only', 'log-and-pages', 'pages-only'] as const)(
  'every built-in capture passes when it ships %s',
  async (ship) => {
    for (const capture of [diffPages, diffBlocks, logBlocks, noCapture]) {
      const scheme = defineScheme({ name: capture.name, ship, capture });
      expect(await checkScheme(scheme, { seeds: 3 })).toEqual(PASSES);
    }
  },
);

const FAULTS = {
  'leaves out the end of a page': [emitting((old) => [[16, 8000, old]]), /missed a change/],
  'leaves out one byte': [
    emitting((old) => [
      [16, 20, old],
      [21, 8192, old],
    ]),
    /missed a change: byte 20 /,
  ],
  'lifts more protection than it saves': [
    defineScheme({
      ...sectors,
      capture(context) {
        const inner = sectors.capture(context);
        return {
          ...inner,
          beforeWrite: (page, ...range) => (inner.beforeWrite(page, ...range), page.unprotect()),
        };
      },
    }),
    /missed a change/,
  ],
  'gives the new bytes as the old': [
    copying((sound) => ({
      drain: (page, emit) => sound.drain(page, (start, end) => emit(start, end, page.bytes)),
    })),
    /wrong old bytes/,
  ],
  'copies a page again when it hears of it again': [
    copying((sound) => ({
      beforeWrite: (page, ...range) => (
        sound.drain(page, () => {}),
        sound.beforeWrite(page, ...range)
      ),
    })),
    /wrong old bytes/,
  ],
  'forgets discard': [copying(() => ({ discard() {} })), /still held page \d+ after discard/],
  'wraps a built-in capture, and forgets discard': [
    defineScheme({
      name: 'x',
      ship: 'log-and-pages',
      capture: (context) => ({ ...diffBlocks(context), discard() {} }),
    }),
    /after discard/,
  ],
  'changes the page': [
    copying((sound) => ({
      beforeWrite: (page, ...range) => (sound.beforeWrite(page, ...range), page.bytes[4000]++),
    })),
    /changed the bytes of page/,
  ],
  'throws at the end': [
    copying(() => ({
      endTransaction: () => {
        throw new Error('late');
      },
    })),
    /threw in endTransaction: late/,
  ],
  'emits the header': [emitting((old) => [[0, 8192, old]]), /emitted the bytes from 0 to 8192/],
} as const;

test.each(Object.keys(FAULTS) as (keyof typeof FAULTS)[])(
  'it catches one that %s',
  async (name) => {
    const [scheme, message] = FAULTS[name];
    const { ok, failures } = await checkScheme(scheme, { seeds: 3 });
    expect([ok, failures[0]?.message]).toEqual([false, expect.stringMatching(message)]);
  },
);

test('a seed that fails does so again, in the same way', async () => {
  const [scheme] = FAULTS['leaves out the end of a page'];
  const { failures } = await checkScheme(scheme);
  expect(failures).toHaveLength(5);
  expect((await checkScheme(scheme, { seeds: [failures[3].seed] })).failures).toEqual([
    failures[3],
  ]);
});

test.each([[{ seeds: 0 }], [{ seeds: [] }], [{ seeds: 1e9 }], [{ seed: 1 }]])(
  'the options %j are refused',
  (options) =>
    expect(checkScheme(sectors, options as never)).rejects.toMatchObject({
      code: 'INVALID_OPTION',
    }),
);
