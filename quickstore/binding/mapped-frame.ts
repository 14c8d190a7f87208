/**
 * A frame as the application's objects use it.
 *
 * Accessors store straight into a frame that is writable. A store to a protected one goes to the
 * frame's Proxy, whose `set` trap is the write fault: it has the barrier lock the page, save what
 * the recovery scheme needs and lift the protection, and then it completes the store. As with
 * mprotect, that is paid once for a page, or under the sub-page schemes once for a block.
 */
import { copyBytes } from '../../core/base/bytes.js';
import { Frame } from '../../core/client/frame.js';
import type { Transactions } from '../transaction/transactions.js';
import { Residency } from './residency.js';

/** Something that caches what it has read from a frame. */
export interface Resident {
  /** Forgets the frame, and all that was read from it. */
  unbind(): void;
}

/** What the frames of one store have in common: where their faults go, and the counts of them. */
export class FrameHost {
  writeFaults = 0;
  hookCalls = 0;
  /** It is made later, as its client makes the frames. */
  transactions!: Pick<Transactions, 'client' | 'ensureReading'>;

  constructor(readonly residency: Residency) {}

  /** The first half of a read fault. False if whatever had the frame must find its page again. */
  makeReadable(frame: MappedFrame): boolean {
    if (frame.isReadable) return true;
    // Either step may find that the page has changed.
    const { invalidations } = frame;
    this.transactions.ensureReading();
    if (frame === UNMAPPED || frame.invalidations !== invalidations) return false;
    return this.transactions.client.touch(frame) && frame.invalidations === invalidations;
  }
}

export class MappedFrame extends Frame {
  /** How often it has lost its residents. */
  invalidations = 0;
  private readonly residents: Resident[] = [];
  /** Of the residents, in objects. */
  private weight = 0;
  /** Assigning bytes to an offset of this stores them there. */
  private readonly guard: Record<number, Uint8Array>;

  constructor(readonly host: FrameHost) {
    super();
    this.guard = new Proxy<Record<number, Uint8Array>>(
      {},
      {
        set: (_, offset, bytes: Uint8Array): boolean => {
          const at = Number(offset);
          host.writeFaults++;
          host.transactions.client.announce(this, at, at + bytes.length);
          copyBytes(bytes, 0, this.bytes, at, bytes.length);
          return true;
        },
      },
    );
  }

  /** The resident will be unbound when the frame's page leaves, or its records move. */
  admit(resident: Resident, weight = 1): this {
    const { residency } = this.host;
    residency.makeRoom(this);
    if (this.residents.length === 0) residency.frames.add(this);
    this.residents.push(resident);
    this.weight += weight;
    residency.count += weight;
    return this;
  }

  /** If it is cut short, those that it has not unbound are still its residents. */
  override invalidate(): void {
    const { residents } = this;
    const { residency } = this.host;
    if (residents.length === 0) return;
    this.invalidations++;
    for (const resident of residents) resident.unbind();
    residency.count -= this.weight;
    residents.length = this.weight = 0;
    residency.frames.delete(this);
  }

  /** Stores one value: a scalar or a cell. */
  store(at: number, bytes: Uint8Array): void {
    if (this.mayWrite(at, at + bytes.length)) copyBytes(bytes, 0, this.bytes, at, bytes.length);
    else this.guard[at] = bytes;
  }

  private mayWrite(start: number, end: number): boolean {
    const { writableBlocks, blockShift } = this;
    // A value is aligned and at most 16 bytes, so it lies in one block or two.
    return (writableBlocks[start >>> blockShift] & writableBlocks[(end - 1) >>> blockShift]) !== 0;
  }
}

/** The frame of whatever is not bound to one. It is never readable or writable. */
export const UNMAPPED = new MappedFrame(new FrameHost(new Residency(0, 0)));
