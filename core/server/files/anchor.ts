/**
 * The anchor: the few facts that restart begins from. It follows the log file's header.
 *
 *    0  u32  CRC-32 of the rest, seeded with the salt
 *    4  u64  sequence number
 *   12  u64  startLsn, checkpointLsn, durableLsn, debrisEndLsn, volumeLrc, stampCeiling
 *   60  u32  volumePages, leaseMs
 *   68  u32  number of runs, then each: u64 file position, u64 length
 *            zeros
 * 4088  u64  tag
 *
 * There are two copies. Each change writes and syncs one, then the other, so a crash can tear only
 * one of them, and damage to one at rest never exposes an older state.
 */
import { crc32 } from 'node:zlib';
import { ByteReader, ByteWriter, getUint64, setUint64, viewOf } from '../../base/bytes.js';
import { assert, corrupt } from '../../base/errors.js';
import type { StoreFile } from '../../disk/store-file.js';
import type { Lsn } from '../../page/page.js';
import { FILE_HEADER_BYTES } from './file-header.js';

const COPY_BYTES = 4096;
const COPY_POSITIONS = [FILE_HEADER_BYTES, FILE_HEADER_BYTES + COPY_BYTES];
const TAG_AT = COPY_BYTES - 8;
const MAX_RUNS = Math.floor((TAG_AT - 72) / 16);

/** Where the log's records begin in its file. */
export const RING_POSITION = FILE_HEADER_BYTES + 2 * COPY_BYTES;

export interface Run {
  readonly position: number;
  readonly length: number;
}

export interface AnchorState {
  /** The log position held by the first byte of the first run. Nothing before it is needed. */
  readonly startLsn: Lsn;
  /** Where analysis begins: at a checkpoint record, or where no page was dirty and nothing ran. */
  readonly checkpointLsn: Lsn;
  /** The log is known to reach this far. */
  readonly durableLsn: Lsn;
  /** While a restart runs: a torn tail reaches this far, however erased it may look. Else 0. */
  readonly debrisEndLsn: Lsn;
  /** The volume's first map page has at least this LRC, which ties the two files in time. */
  readonly volumeLrc: number;
  /** No stamp from here up has been handed out. */
  readonly stampCeiling: number;
  readonly volumePages: number;
  /** While a page server has clients, or may have left some: how long they trust their caches. */
  readonly leaseMs: number;
  /** The stretches of the file that hold the log, in log order. */
  readonly runs: readonly Run[];
  /** Of the last commit before the checkpoint, if that was made for an archive. The first release writes 0. */
  readonly tag: number;
}

export class Anchor {
  private isConfirmed = false;

  private constructor(
    private readonly file: StoreFile,
    private readonly salt: number,
    private sequence: number,
    public state: AnchorState,
    /** Which copies hold `state`. */
    private isCurrent: boolean[],
  ) {}

  /** Both copies, for a new store. */
  static encodeInitial(state: AnchorState, salt: number): Uint8Array[] {
    return COPY_POSITIONS.map(() => encode(state, 1, salt));
  }

  static read(file: StoreFile, salt: number): Anchor {
    const copies = COPY_POSITIONS.map((position) => readCopy(file, position, salt));
    const sequence = Math.max(...copies.map((copy) => copy?.sequence ?? 0));
    const newest = copies.find((copy) => copy?.sequence === sequence);
    if (!newest) {
      throw corrupt(file.path, `both anchors, from byte ${COPY_POSITIONS[0]}, are damaged`);
    }
    const isCurrent = copies.map((copy) => copy?.sequence === sequence);
    return new Anchor(file, salt, sequence, newest.state, isCurrent);
  }

  get copiesAgree(): boolean {
    return this.isCurrent.every(Boolean);
  }

  /** Copies that were read from the system's cache may not be on the disk. This makes sure. */
  confirm(): void {
    if (!this.isConfirmed) this.update({});
  }

  update(changes: Partial<AnchorState>): void {
    const state = { ...this.state, ...changes };
    const bytes = encode(state, ++this.sequence, this.salt);
    // The only good copy, if there is just one, is the last to be put at risk.
    for (const position of this.isCurrent[1] ? COPY_POSITIONS : COPY_POSITIONS.toReversed()) {
      this.file.write(bytes, position);
      this.file.sync();
    }
    this.state = state;
    this.isCurrent = [true, true];
    this.isConfirmed = true;
  }

  scrub(): string[] {
    return COPY_POSITIONS.filter((position) => !readCopy(this.file, position, this.salt)).map(
      (position) => `${this.file.path}: the anchor at byte ${position} is damaged`,
    );
  }
}

function encode(state: AnchorState, sequence: number, salt: number): Uint8Array {
  assert(state.runs.length <= MAX_RUNS, 'the log grows by a quarter or more, so its runs are few');
  const writer = new ByteWriter(COPY_BYTES).uint32(0).uint64(sequence);
  writer.uint64(state.startLsn).uint64(state.checkpointLsn).uint64(state.durableLsn);
  writer.uint64(state.debrisEndLsn).uint64(state.volumeLrc).uint64(state.stampCeiling);
  writer.uint32(state.volumePages).uint32(state.leaseMs).uint32(state.runs.length);
  for (const run of state.runs) writer.uint64(run.position).uint64(run.length);
  setUint64(viewOf(writer.bytes), TAG_AT, state.tag);
  viewOf(writer.bytes).setUint32(0, crc32(writer.bytes.subarray(4), salt), true);
  return writer.bytes;
}

function readCopy(
  file: StoreFile,
  position: number,
  salt: number,
): { sequence: number; state: AnchorState } | undefined {
  const bytes = new Uint8Array(COPY_BYTES);
  file.read(bytes, position);
  const reader = new ByteReader(bytes);
  if (reader.uint32() !== crc32(bytes.subarray(4), salt)) return undefined;
  return {
    sequence: reader.uint64(),
    state: {
      startLsn: reader.uint64() as Lsn,
      checkpointLsn: reader.uint64() as Lsn,
      durableLsn: reader.uint64() as Lsn,
      debrisEndLsn: reader.uint64() as Lsn,
      volumeLrc: reader.uint64(),
      stampCeiling: reader.uint64(),
      volumePages: reader.uint32(),
      leaseMs: reader.uint32(),
      runs: reader.list(() => ({ position: reader.uint64(), length: reader.uint64() })),
      tag: getUint64(viewOf(bytes), TAG_AT),
    },
  };
}
