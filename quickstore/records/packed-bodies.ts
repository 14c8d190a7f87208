/** Packs bodies, and keeps the last few that it has unpacked. */
import { viewOf } from '../../core/base/bytes.js';
import { corrupt } from '../../core/base/errors.js';
import type { PageClient } from '../../core/client/page-client.js';
import { formatObjectId, type ObjectId } from '../../core/storage/object-id.js';
import { MAX_RECORD_DATA_BYTES } from '../../core/storage/slotted-page.js';
import { CELL_BYTES } from '../format/cell.js';
import { MAX_PACKED_CELL_BYTES, pack, unpack, unpackedSize } from '../format/packing.js';
import { LooseBody } from './loose-body.js';

/** Of the cells of a packed body. */
export const MAX_UNPACKED_BYTES = 2048 * CELL_BYTES;

/** One this small is quicker to unpack again than to keep. */
const TINY_BYTES = 16 * CELL_BYTES;
const MAX_KEPT_BYTES = 512 * 1024;
const NO_ID = { page: 0, slot: 0, stamp: 0 } as ObjectId;

let scratch: Uint8Array | undefined;

/**
 * The packed form, with up to `slack` bytes of padding, in memory that the next call reuses. Undefined if
 * it is too large for a record.
 */
export function packed(
  cells: Uint8Array | DataView,
  size: number,
  slack = 0,
): Uint8Array | undefined {
  if (size > MAX_UNPACKED_BYTES) return undefined;
  scratch ??= new Uint8Array((MAX_UNPACKED_BYTES / CELL_BYTES + 1) * MAX_PACKED_CELL_BYTES);
  const end = pack(cells instanceof DataView ? cells : viewOf(cells), size, scratch);
  if (end > MAX_RECORD_DATA_BYTES) return undefined;
  const padded = Math.min(end + slack, MAX_RECORD_DATA_BYTES);
  if (padded > end) scratch.fill(0, end, padded);
  return scratch.subarray(0, padded);
}

export class Unpacker {
  private readonly kept = new Map<number, LooseBody>();
  private keptBytes = 0;
  private readonly tiny = new LooseBody(NO_ID, 0, true, TINY_BYTES);
  private generation = -1;

  constructor(private readonly client: PageClient) {}

  /** The body that lies in `bytes`, from `start` to `end`. The result holds until the next call. */
  unpack(id: ObjectId, bytes: Uint8Array, start: number, end: number): LooseBody {
    const { tiny, kept, client } = this;
    if (this.generation !== client.generation) this.clear();
    if (tiny.id.stamp === id.stamp) return tiny;
    const size = unpackedSize(bytes, start);
    const known = size > TINY_BYTES ? kept.get(id.stamp) : undefined;
    if (known) return known;

    tiny.id = NO_ID;
    const body =
      size > TINY_BYTES && size <= MAX_UNPACKED_BYTES ? new LooseBody(NO_ID, size, true) : tiny;
    if (!(size <= MAX_UNPACKED_BYTES) || !unpack(bytes, start, end, body.view)) {
      const problem = `the packed value ${formatObjectId(id)} cannot be read`;
      throw client.fail(corrupt(client.service.location, problem));
    }
    body.size = size;
    // A copy of the id, as the one given may be a handle.
    body.id = { page: id.page, slot: id.slot, stamp: id.stamp };
    if (body === tiny) return body;
    if (this.keptBytes > MAX_KEPT_BYTES) this.clear();
    this.keptBytes += body.memoryBytes;
    kept.set(id.stamp, body);
    return body;
  }

  /** Its record is about to change. */
  drop({ stamp }: ObjectId): void {
    if (this.tiny.id.stamp === stamp) this.tiny.id = NO_ID;
    if (this.keptBytes > 0) this.kept.delete(stamp);
  }

  private clear(): void {
    if (this.keptBytes > 0) this.kept.clear();
    this.tiny.id = NO_ID;
    this.keptBytes = 0;
    this.generation = this.client.generation;
  }
}
