/** What a transaction has to tell the server, held so that it can ride on the next request. */
import type { PageId } from '../../page/page.js';
import { MAX_LISTED, type Request } from '../protocol/messages.js';

const FULL_BYTES = 256 * 1024;

export type Shipment = Request['shipments'][number];
export type Load = Pick<Request, 'locks' | 'shipments' | 'freed'>;

export const NO_LOAD: Load = { locks: [], shipments: [], freed: [] };

export class Outbox {
  private readonly locks: { page: PageId; file: PageId }[] = [];
  private readonly shipments: Shipment[] = [];
  private shippedBytes = 0;
  private freed: PageId[] = [];

  get isEmpty(): boolean {
    return this.locks.length + this.shipments.length + this.freed.length === 0;
  }

  get hasShipments(): boolean {
    return this.shipments.length > 0;
  }

  /** Whether some of it should go now, in a request of its own. */
  get isFull(): boolean {
    return this.shippedBytes >= FULL_BYTES;
  }

  get fitsOneRequest(): boolean {
    return this.locks.length <= MAX_LISTED && this.freed.length <= MAX_LISTED;
  }

  lock(page: PageId, file: PageId): void {
    this.locks.push({ page, file });
  }

  ship(shipment: Shipment): void {
    this.shipments.push({ ...shipment, bytes: new Uint8Array(shipment.bytes) });
    this.shippedBytes += shipment.bytes.length;
  }

  free(pages: readonly PageId[]): void {
    this.freed = this.freed.concat(pages);
  }

  dropChanges(): void {
    this.shipments.length = this.freed.length = this.shippedBytes = 0;
  }

  /** As much as one request holds. Nothing leaves before the locks that it needs. */
  take(): Load {
    const locks = this.locks.splice(-MAX_LISTED);
    if (this.locks.length > 0) return { ...NO_LOAD, locks };
    this.shippedBytes = 0;
    return { locks, shipments: this.shipments.splice(0), freed: this.freed.splice(-MAX_LISTED) };
  }
}
