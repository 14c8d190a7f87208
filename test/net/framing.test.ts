import { expect, test } from 'vitest';
import { ProtocolError, QuickStoreError } from '../../core/base/errors.js';
import type { Codec } from '../../core/net/protocol/codec.js';
import { encodeFrame, FrameReader, MAX_MESSAGE_BYTES } from '../../core/net/protocol/framing.js';
import { CLIENT_MESSAGE, SERVER_MESSAGE } from '../../core/net/protocol/messages.js';
import { PAGE_BYTES, PageBuffer } from '../../core/page/page.js';
import { checkUpdates, splitUpdates } from '../../core/page/page-update.js';
import { batchFor, HELLO, request } from '../support/raw-client.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';

const page = new Uint8Array(PAGE_BYTES).fill(7);
const FROM_CLIENT = [
  HELLO,
  request(
    { type: 'read', page: 9, isHeld: true, digest: new Uint8Array(16), ahead: 3 },
    { dropped: [1, 2] },
  ),
  request(
    { type: 'commit', sequence: 2 ** 40, isAsync: true },
    {
      locks: [{ page: 4, file: 5 }],
      shipments: [{ type: 'log', apply: true, bytes: batchFor(4) }],
      freed: [6],
    },
  ),
  request(
    { type: 'nothing' },
    { shipments: [{ type: 'page', role: 'image', page: 4, bytes: page }] },
  ),
  { type: 'answers', answers: [{ page: 3, id: 1, outcome: 'in-use' }] },
  { type: 'ping' },
];
const FROM_SERVER = [
  { type: 'refusal', code: 'UNAUTHORIZED', message: 'nö' },
  {
    type: 'welcome',
    storeId: 'ab'.repeat(16),
    leaseMs: 5,
    lsn: 9,
    lastSequence: 2,
    isCertain: true,
  },
  {
    type: 'reply',
    lsn: 1,
    result: { type: 'pages', pages: [{ page: 2, bytes: page }], isExclusive: true },
  },
  { type: 'callbacks', callbacks: [{ page: 2, id: 8, demand: 'downgrade' }] },
];

function mutate(original: Uint8Array, random: Random) {
  let bytes = Buffer.from(original);
  for (let edits = random.between(1, 4); edits > 0 && bytes.length > 4; edits--) {
    const at = random.below(Math.min(bytes.length - 4, random.pick([8, 60, 9000])));
    const edit = random.below(4);
    if (edit === 0) bytes[at] ^= 1 << random.below(8);
    if (edit === 1) bytes.writeUInt32LE(random.pick([0, 1, 255, 8192, 2 ** 31, 2 ** 32 - 1]), at);
    if (edit === 2)
      bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + random.below(20))]);
    if (edit === 3)
      bytes = Buffer.concat([
        bytes.subarray(0, at),
        random.bytes(random.below(20)),
        bytes.subarray(at),
      ]);
  }
  return bytes;
}

const SIDES = [
  ['client', CLIENT_MESSAGE, FROM_CLIENT],
  ['server', SERVER_MESSAGE, FROM_SERVER],
] as [string, Codec<unknown>, unknown[]][];

test.each(SIDES)("a %s's messages survive being cut up anywhere", (_, codec, messages) => {
  const random = new Random(1);
  const stream = Buffer.concat(messages.map((message) => encodeFrame(codec, message)));
  for (const most of [1, 7, 5000, stream.length]) {
    const reader = new FrameReader(codec, MAX_MESSAGE_BYTES);
    const read = [];
    for (let at = 0; at < stream.length;)
      read.push(...reader.read(stream.subarray(at, (at += random.between(1, most)))));
    expect(read.map(([message]) => message)).toEqual(messages);
  }
});

test.each(SIDES)(
  "a %s's message, damaged at random, is refused or is another that encodes alike",
  (_, codec, messages) => {
    const outcomes = { refused: 0, taken: 0 };
    for (let seed = 0; seed < 10_000; seed++) {
      const random = new Random(seed);
      const frame = mutate(encodeFrame(codec, random.pick(messages)), random);
      if (random.chance(0.8) && frame.length >= 4) frame.writeUInt32LE(frame.length - 4);
      try {
        for (const [message, length] of new FrameReader(codec, MAX_MESSAGE_BYTES).read(frame)) {
          const isLossless = !JSON.stringify(message, (key, value) =>
            key === 'bytes' ? 0 : value,
          ).includes('\ufffd');
          if (isLossless)
            expect(
              frame.subarray(0, length).equals(encodeFrame(codec, message)),
              `seed ${seed}`,
            ).toBe(true);
          outcomes.taken++;
          break;
        }
      } catch (error) {
        if (!(error instanceof ProtocolError || error instanceof QuickStoreError))
          throw new Error(`seed ${seed}`, { cause: error });
        outcomes.refused++;
      }
    }
    expect(Math.min(outcomes.refused, outcomes.taken)).toBeGreaterThan(500);
  },
);

test('a damaged batch of updates is refused, or can be redone and undone within its page', () => {
  let taken = 0;
  for (let seed = 0; seed < 10_000; seed++) {
    const batch = mutate(Buffer.concat([batchFor(4), batchFor(5)]), new Random(seed));
    try {
      checkUpdates(batch);
    } catch (error) {
      if (error instanceof ProtocolError) continue;
      throw new Error(`seed ${seed}`, { cause: error });
    }
    for (const update of splitUpdates(batch)) {
      const buffer = new PageBuffer();
      update.redo(buffer);
      update.compensation(0).redo(buffer);
      expect([buffer.checksum, buffer.sealedAs], `seed ${seed}`).toEqual([0, 0]);
      taken++;
    }
  }
  expect(taken).toBeGreaterThan(500);
});
