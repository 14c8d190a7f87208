/**
 * A file of an archive: a header, and then blocks.
 *
 *    0  8 bytes   magic: "QSarchv\n"
 *    8  u32       version
 *   12  16 bytes  the store's id
 *   28  u64       the file's length, then each of the fields of `Summary`, in the order of FIELDS
 *                 zeros
 *  124  u32       CRC-32 of all that comes before, seeded with that of the file's name
 *
 * A block is a u32 with the CRC-32 of the rest, seeded with its place in the file; a u32 each with its length as stored and
 * in full; and whole entries, compressed with Brotli. The magic, the version and the header's CRC keep their places for good.
 */
import { crc32 } from 'node:zlib';
import { ByteReader, ByteWriter, concat, viewOf } from '../../base/bytes.js';

export const HEADER_BYTES = 128;
export const BLOCK_HEADER_BYTES = 12;
export const ARCHIVE_VERSION = 1;

const MAGIC = Buffer.from('QSarchv\n');
const CRC_AT = HEADER_BYTES - 4;
const FIELDS = [
  'fromTag',
  'commits',
  'lastLsn',
  'lastTime',
  'earliestTime',
  'latestTime',
  'stampCeiling',
  'volumePages',
] as const;

/**
 * Of a segment's commits, or of the moment that a base restores to. The last time is the latest, unless the clock stepped back.
 * A base's last time is the clock's, and its other two are the time that it counts as.
 */
export type Summary = Record<(typeof FIELDS)[number], number>;

export interface Header extends Summary {
  readonly version: number;
  readonly storeId: string;
  readonly fileBytes: number;
}

export interface Block {
  readonly compressed: Uint8Array;
  readonly fullBytes: number;
}

export function encodeHeader(name: string, header: Omit<Header, 'version'>): Uint8Array {
  const writer = new ByteWriter(HEADER_BYTES).raw(MAGIC).uint32(ARCHIVE_VERSION);
  writer.raw(Buffer.from(header.storeId, 'hex')).uint64(header.fileBytes);
  for (const field of FIELDS) writer.uint64(header[field]);
  viewOf(writer.bytes).setUint32(CRC_AT, headerChecksum(name, writer.bytes), true);
  return writer.bytes;
}

/** Undefined if it is damaged. */
export function decodeHeader(name: string, bytes: Uint8Array): Header | undefined {
  if (viewOf(bytes).getUint32(CRC_AT, true) !== headerChecksum(name, bytes)) return undefined;
  const reader = new ByteReader(bytes.subarray(MAGIC.length));
  const [version, storeId] = [reader.uint32(), reader.raw(16).toString('hex')];
  const fileBytes = reader.uint64();
  const summary = Object.fromEntries(FIELDS.map((field) => [field, reader.uint64()])) as Summary;
  return { version, storeId, fileBytes, ...summary };
}

export function encodeBlock({ compressed, fullBytes }: Block, position: number): Uint8Array {
  const header = new ByteWriter(BLOCK_HEADER_BYTES).uint32(0).uint32(compressed.length);
  const bytes = concat(header.uint32(fullBytes).bytes, compressed);
  viewOf(bytes).setUint32(0, blockChecksum(bytes, position), true);
  return bytes;
}

/** Of the block that starts with these bytes. */
export function blockLength(start: Uint8Array): number {
  return BLOCK_HEADER_BYTES + viewOf(start).getUint32(4, true);
}

/** Undefined if it is damaged. */
export function decodeBlock(bytes: Uint8Array, position: number): Block | undefined {
  const view = viewOf(bytes);
  if (view.getUint32(0, true) !== blockChecksum(bytes, position)) return undefined;
  return { compressed: bytes.subarray(BLOCK_HEADER_BYTES), fullBytes: view.getUint32(8, true) };
}

function headerChecksum(name: string, bytes: Uint8Array): number {
  return crc32(bytes.subarray(0, CRC_AT), crc32(name));
}

function blockChecksum(bytes: Uint8Array, position: number): number {
  return crc32(bytes.subarray(4), position % 2 ** 32);
}
