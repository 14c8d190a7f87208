import { getUint48, setUint48 } from '../base/bytes.js';
import type { PageId } from '../page/page.js';

/**
 * Where an object was made, and its stamp. A slot may be reused but a stamp never is, so an id
 * finds its own object or nothing. Stored as u32 page, u16 slot, u48 stamp.
 */
export interface ObjectId {
  readonly page: PageId;
  readonly slot: number;
  readonly stamp: number;
}

export const OBJECT_ID_BYTES = 12;

export function readObjectId(view: DataView, at: number): ObjectId {
  return {
    page: view.getUint32(at, true) as PageId,
    slot: view.getUint16(at + 4, true),
    stamp: getUint48(view, at + 6),
  };
}

export function writeObjectId(view: DataView, at: number, id: ObjectId): void {
  view.setUint32(at, id.page, true);
  view.setUint16(at + 4, id.slot, true);
  setUint48(view, at + 6, id.stamp);
}

export function formatObjectId({ page, slot, stamp }: ObjectId): string {
  return `${page}.${slot}.${stamp}`;
}
