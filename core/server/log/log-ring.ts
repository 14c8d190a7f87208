/**
 * Maps log positions onto the log file, which is used as a ring.
 *
 * The anchor lists runs of the file in log order, beginning at `startLsn`. A checkpoint moves what
 * is no longer needed from the front of the list to the back. Growth adds a run at the back.
 *
 * Invariants:
 *  1. The runs cover the file from RING_POSITION, once each, with no gap.
 *  2. Space is filled with zeros and synced before the anchor lists it. So appending never needs
 *     new space, and syncing never has to update the file's size.
 */
import { roundUp } from '../../base/bytes.js';
import { assert, corrupt } from '../../base/errors.js';
import type { StoreFile } from '../../disk/store-file.js';
import type { Lsn } from '../../page/page.js';
import { RING_POSITION, type Anchor, type AnchorState, type Run } from '../files/anchor.js';

/** The ring is cut only here, so that no sector holds both its newest and its oldest bytes. */
const BLOCK_BYTES = 4096;
const ZEROS_BYTES = 256 * 1024;
const DOUBLING_LIMIT_BYTES = 4 * 1024 * 1024;

export class LogRing {
  capacityBytes: number;

  constructor(
    readonly file: StoreFile,
    private readonly anchor: Anchor,
  ) {
    this.capacityBytes = anchor.state.runs.reduce((sum, run) => sum + run.length, 0);
    const size = file.size();
    if (size < RING_POSITION + this.capacityBytes) {
      throw corrupt(file.path, `the file is cut short at byte ${size}`);
    }
  }

  /** The first position that the ring has no room for. */
  get limitLsn(): Lsn {
    return (this.anchor.state.startLsn + this.capacityBytes) as Lsn;
  }

  read(into: Uint8Array, lsn: number): void {
    this.eachPiece(into, lsn, (piece, position) => this.file.read(piece, position));
  }

  write(bytes: Uint8Array, lsn: number): void {
    this.eachPiece(bytes, lsn, (piece, position) => this.file.write(piece, position));
  }

  erase(fromLsn: number, toLsn: number): void {
    let lsn = fromLsn;
    for (const chunk of zeros(toLsn - fromLsn)) {
      this.write(chunk, lsn);
      lsn += chunk.length;
    }
  }

  /** Names a log position for a message. */
  describe(lsn: Lsn): string {
    let where = `log position ${lsn}`;
    if (lsn >= this.anchor.state.startLsn && lsn < this.limitLsn) {
      this.eachPiece(new Uint8Array(1), lsn, (_, position) => (where += `, at byte ${position}`));
    }
    return where;
  }

  /** Adds `minBytes` or more. A failure changes nothing. */
  grow(minBytes: number): void {
    const { capacityBytes } = this;
    const step = Math.max(Math.min(capacityBytes, DOUBLING_LIMIT_BYTES), capacityBytes / 4);
    const run = {
      position: RING_POSITION + capacityBytes,
      length: roundUp(Math.max(minBytes, step), BLOCK_BYTES),
    };
    this.file.grow(run.position, zeros(run.length));
    this.anchor.update({ runs: joinAdjacent([...this.anchor.state.runs, run]) });
    this.capacityBytes += run.length;
  }

  /** Records a checkpoint, and makes the space before `neededLsn` free for reuse. */
  reclaim(neededLsn: Lsn, checkpoint: Partial<AnchorState>): void {
    const startLsn = blockStart(neededLsn);
    const kept = [...this.anchor.state.runs];
    const freed: Run[] = [];
    for (let rest = startLsn - this.anchor.state.startLsn; rest > 0;) {
      const { position, length } = kept.shift()!;
      const cut = Math.min(rest, length);
      freed.push({ position, length: cut });
      if (cut < length) kept.unshift({ position: position + cut, length: length - cut });
      rest -= cut;
    }
    this.anchor.update({ ...checkpoint, startLsn, runs: joinAdjacent([...kept, ...freed]) });
  }

  /** Records a checkpoint that needs none of the log, and cuts the file down to `capacityBytes`. */
  shrink(endLsn: Lsn, capacityBytes: number, checkpoint: Partial<AnchorState>): void {
    const length = Math.min(capacityBytes, this.capacityBytes);
    const runs = [{ position: RING_POSITION, length }];
    this.anchor.update({ ...checkpoint, startLsn: blockStart(endLsn), runs });
    this.capacityBytes = length;
    this.file.trim(RING_POSITION + length);
  }

  private eachPiece(
    bytes: Uint8Array,
    lsn: number,
    visit: (piece: Uint8Array, position: number) => void,
  ): void {
    const { startLsn, runs } = this.anchor.state;
    assert(lsn >= startLsn && lsn + bytes.length <= this.limitLsn, 'log I/O stays in the ring');
    let skip = lsn - startLsn;
    for (let index = 0, done = 0; done < bytes.length; index++) {
      const run = runs[index];
      if (skip < run.length) {
        const count = Math.min(bytes.length - done, run.length - skip);
        visit(bytes.subarray(done, done + count), run.position + skip);
        done += count;
      }
      skip = Math.max(0, skip - run.length);
    }
  }
}

function blockStart(lsn: Lsn): Lsn {
  return (lsn - (lsn % BLOCK_BYTES)) as Lsn;
}

function joinAdjacent(runs: readonly Run[]): Run[] {
  const joined: Run[] = [];
  for (const run of runs) {
    const last = joined.at(-1);
    if (last && last.position + last.length === run.position) {
      joined[joined.length - 1] = { position: last.position, length: last.length + run.length };
    } else {
      joined.push(run);
    }
  }
  return joined;
}

function* zeros(length: number): Iterable<Uint8Array> {
  const chunk = new Uint8Array(Math.min(length, ZEROS_BYTES));
  for (let rest = length; rest > 0; rest -= chunk.length) yield chunk.subarray(0, rest);
}
