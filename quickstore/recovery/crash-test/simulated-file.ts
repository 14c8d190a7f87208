/** The contents of a file on the simulated disk: what reads see, and what would outlast a power loss. */
import type { Random } from './random.js';

const SECTOR_BYTES = 512;

class Bytes {
  private data = Buffer.alloc(0);
  length = 0;

  get contents(): Buffer {
    return this.data.subarray(0, this.length);
  }

  resize(length: number): void {
    if (length > this.data.length) {
      const larger = Buffer.alloc(Math.ceil(length * 1.5));
      larger.set(this.contents);
      this.data = larger;
    }
    if (length < this.length) this.data.fill(0, length, this.length);
    this.length = length;
  }

  write(bytes: Uint8Array, position: number): void {
    if (position + bytes.length > this.length) this.resize(position + bytes.length);
    this.data.set(bytes, position);
  }

  copy(): Bytes {
    const copy = new Bytes();
    copy.write(this.contents, 0);
    return copy;
  }
}

export type Change = { position: number; bytes: Uint8Array } | { size: number };

export class Inode {
  visible = new Bytes();
  durable = new Bytes();
  unsynced: Change[] = [];

  persist(changes: Change[]): void {
    for (const change of changes) {
      if ('size' in change) this.durable.resize(change.size);
      else this.durable.write(change.bytes, change.position);
    }
  }

  persistSome(changes: Change[], random: Random): void {
    const oldSize = this.durable.length;
    const keep = random.pick([0, 0.3, 0.5, 0.7, 0.95, 1]);
    for (const change of random.chance(0.5) ? random.shuffled(changes) : changes) {
      if ('size' in change || random.chance(0.4)) {
        if (random.chance(keep)) this.persist([change]);
        continue;
      }
      const end = change.position + change.bytes.length;
      for (let at = change.position; at < end;) {
        const next = Math.min(end, at - (at % SECTOR_BYTES) + SECTOR_BYTES);
        const sector = change.bytes.subarray(at - change.position, next - change.position);
        if (random.chance(keep)) this.durable.write(sector, at);
        at = next;
      }
    }
    if (this.durable.length > oldSize && random.chance(0.3)) this.durable.resize(oldSize);
  }
}
