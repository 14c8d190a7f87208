/**
 * What an archive's files hold. Each entry is a u32 with its kind, a u32 with the length of its body, and the body.
 *
 * | Kind         | Body                                         | Means                                                     |
 * | ------------ | -------------------------------------------- | --------------------------------------------------------- |
 * | 1, commit    | u64 log position, time, previous tag and tag | The changes that follow are this commit's                 |
 * | 2, undoing   | u64 log position                             | Those that follow take out of a base what never committed |
 * | 3, page      | u32 page, and its bytes after the header     |                                                           |
 * | 4, update    | A page update with no old bytes              |                                                           |
 * | 5, allocated | u32 first page, u32 count                    |                                                           |
 * | 6, freed     | The same                                     |                                                           |
 */
import { ByteReader, ByteWriter } from '../../base/bytes.js';
import { QuickStoreError } from '../../base/errors.js';
import { PAGE_BYTES, PAGE_HEADER_BYTES, type Lsn, type PageId } from '../../page/page.js';
import { PageUpdate } from '../../page/page-update.js';
import type { PageRun } from '../../server/log/log-record.js';

const KINDS = ['', 'commit', 'undoing', 'page', 'update', 'allocated', 'freed'] as const;
const PAYLOAD_BYTES = PAGE_BYTES - PAGE_HEADER_BYTES;

export interface Commit {
  readonly kind: 'commit';
  readonly lsn: Lsn;
  readonly time: number;
  readonly previousTag: number;
  readonly tag: number;
}

export type Change =
  | { readonly kind: 'page'; readonly page: PageId; readonly payload: Uint8Array }
  | { readonly kind: 'update'; readonly update: PageUpdate }
  | { readonly kind: 'allocated' | 'freed'; readonly run: PageRun };

export type Heading = Commit | { readonly kind: 'undoing'; readonly lsn: Lsn };
export type Entry = Heading | Change;

export function isHeading(entry: Entry): entry is Heading {
  return entry.kind === 'commit' || entry.kind === 'undoing';
}

export function wholePage(page: PageId, bytes: Uint8Array): Change {
  return { kind: 'page', page, payload: bytes.subarray(PAGE_HEADER_BYTES, PAGE_BYTES) };
}

export function encodeEntry(entry: Entry): Uint8Array {
  const begin = (length: number): ByteWriter =>
    new ByteWriter(8 + length).uint32(KINDS.indexOf(entry.kind)).uint32(length);
  switch (entry.kind) {
    case 'commit':
      return begin(32)
        .uint64(entry.lsn)
        .uint64(entry.time)
        .uint64(entry.previousTag)
        .uint64(entry.tag).bytes;
    case 'undoing':
      return begin(8).uint64(entry.lsn).bytes;
    case 'page':
      return begin(4 + PAYLOAD_BYTES)
        .uint32(entry.page)
        .raw(entry.payload).bytes;
    case 'update':
      return begin(entry.update.bytes.length).raw(entry.update.bytes).bytes;
    default:
      return begin(8).uint32(entry.run[0]).uint32(entry.run[1]).bytes;
  }
}

/** The path is for messages. */
export function* decodeEntries(block: Uint8Array, path: string): Generator<Entry, undefined> {
  for (const reader = new ByteReader(block); reader.restBytes > 0;) {
    const [kind, length] = [KINDS[reader.uint32()], reader.uint32()];
    if (kind === 'commit') {
      const [lsn, time] = [reader.uint64() as Lsn, reader.uint64()];
      yield { kind, lsn, time, previousTag: reader.uint64(), tag: reader.uint64() };
    } else if (kind === 'undoing') yield { kind, lsn: reader.uint64() as Lsn };
    else if (kind === 'page')
      yield { kind, page: reader.uint32() as PageId, payload: reader.raw(PAYLOAD_BYTES) };
    else if (kind === 'update') yield { kind, update: new PageUpdate(reader.raw(length)) };
    else if (kind) yield { kind, run: [reader.uint32() as PageId, reader.uint32()] };
    else throw unknownKind(path);
  }
  return undefined;
}

function unknownKind(path: string): QuickStoreError {
  return new QuickStoreError(
    'FORMAT_TOO_NEW',
    `${path} has an entry of a kind that this release does not know. Upgrade quickstore.`,
  );
}
