/**
 * The first 8 KB of each of a store's files. It is written once, and never again.
 *
 *    0  16 bytes  magic: "QuickStore\r\n\x1a\n\0\0"
 *   16  u32       format version
 *   20  u32       role: 1 volume, 2 log, 3 doublewrite
 *   24  16 bytes  store id, random
 *   40  u32       size in pages, for the doublewrite file, whose size is fixed; else 0
 *   44            zeros
 * 8188  u32       CRC-32 of all that comes before
 *
 * The magic, the version and the CRC keep their places in every future format.
 */
import { crc32 } from 'node:zlib';
import { corrupt, QuickStoreError } from '../../base/errors.js';
import type { StoreFile } from '../../disk/store-file.js';
import { PAGE_BYTES } from '../../page/page.js';

export const FORMAT_VERSION = 1;
export const FILE_HEADER_BYTES = PAGE_BYTES;
export const STORE_ID_BYTES = 16;

const MAGIC = Buffer.from('QuickStore\r\n\x1a\n\0\0', 'latin1');
const CRC_AT = FILE_HEADER_BYTES - 4;
const ROLES = { volume: 1, log: 2, doublewrite: 3 } as const;

export type FileRole = keyof typeof ROLES;

export interface FileHeader {
  storeId: Buffer;
  fixedPages: number;
}

export function encodeFileHeader(role: FileRole, header: FileHeader): Uint8Array {
  const bytes = Buffer.alloc(FILE_HEADER_BYTES);
  bytes.set(MAGIC);
  bytes.writeUInt32LE(FORMAT_VERSION, 16);
  bytes.writeUInt32LE(ROLES[role], 20);
  bytes.set(header.storeId, 24);
  bytes.writeUInt32LE(header.fixedPages, 40);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, CRC_AT)), CRC_AT);
  return bytes;
}

export function hasMagic(file: StoreFile): boolean {
  if (file.size() < MAGIC.length) return false;
  const start = Buffer.alloc(MAGIC.length);
  file.read(start, 0);
  return start.equals(MAGIC);
}

export function readFileHeader(file: StoreFile, role: FileRole): FileHeader {
  const bytes = Buffer.alloc(FILE_HEADER_BYTES);
  file.read(bytes, 0);
  if (bytes.readUInt32LE(CRC_AT) !== crc32(bytes.subarray(0, CRC_AT))) {
    throw corrupt(file.path, 'the header, at byte 0, is damaged');
  }
  const version = bytes.readUInt32LE(16);
  if (version > FORMAT_VERSION) {
    throw new QuickStoreError(
      'FORMAT_TOO_NEW',
      `${file.path} has format ${version}, and this release reads up to format ${FORMAT_VERSION}. Upgrade quickstore.`,
    );
  }
  if (bytes.readUInt32LE(20) !== ROLES[role]) {
    throw corrupt(file.path, `the header, at byte 0, is not that of a ${role} file`);
  }
  return { storeId: bytes.subarray(24, 24 + STORE_ID_BYTES), fixedPages: bytes.readUInt32LE(40) };
}

/** Seeds every checksum of a store, so that another store's pages and records never pass. */
export function saltOf(storeId: Buffer): number {
  return crc32(storeId);
}
