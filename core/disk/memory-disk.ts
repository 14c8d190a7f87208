import { assert } from '../base/errors.js';
import type { DirectoryLock, Disk, DiskFile } from './disk.js';

const CHUNK_BYTES = 64 * 1024;

/** A directory in memory, for `':memory:'`. */
export class MemoryDisk implements Disk {
  private readonly files = new Map<string, MemoryFile>();
  private isLocked = false;

  pathOf(name?: string): string {
    return name === undefined ? ':memory:' : `:memory:/${name}`;
  }

  list(): string[] {
    return [...this.files.keys()];
  }

  createDirectory(): void {}

  tryLock(): DirectoryLock | undefined {
    if (this.isLocked) return undefined;
    this.isLocked = true;
    return { release: () => (this.isLocked = false) };
  }

  open(name: string, mode: 'read' | 'write' | 'create'): DiskFile {
    if (mode === 'create') this.files.set(name, new MemoryFile());
    const file = this.files.get(name);
    assert(file, 'only listed files are opened');
    return file;
  }

  rename(from: string, to: string): void {
    this.files.set(to, this.open(from, 'read') as MemoryFile);
    this.files.delete(from);
  }

  remove(name: string): void {
    this.files.delete(name);
  }

  syncDirectory(): void {}
}

/** Kept in chunks, so that growing never copies. Each call stops short at a chunk's end. */
class MemoryFile implements DiskFile {
  private readonly chunks: Uint8Array[] = [];
  private length = 0;

  read(into: Uint8Array, position: number): number {
    const offset = position % CHUNK_BYTES;
    const count = Math.min(into.length, CHUNK_BYTES - offset, this.length - position);
    if (count <= 0) return 0;
    into.set(this.chunks[Math.floor(position / CHUNK_BYTES)].subarray(offset, offset + count));
    return count;
  }

  write(bytes: Uint8Array, position: number): number {
    const offset = position % CHUNK_BYTES;
    const count = Math.min(bytes.length, CHUNK_BYTES - offset);
    if (position + count > this.length) this.truncate(position + count);
    this.chunks[Math.floor(position / CHUNK_BYTES)].set(bytes.subarray(0, count), offset);
    return count;
  }

  size(): number {
    return this.length;
  }

  truncate(size: number): void {
    const chunkCount = Math.ceil(size / CHUNK_BYTES);
    while (this.chunks.length < chunkCount) this.chunks.push(new Uint8Array(CHUNK_BYTES));
    this.chunks.length = chunkCount;
    if (size < this.length) this.chunks.at(-1)?.fill(0, size % CHUNK_BYTES || CHUNK_BYTES);
    this.length = size;
  }

  sync(): void {}

  syncInBackground(done: (error: Error | null) => void): void {
    queueMicrotask(() => done(null));
  }

  close(): void {}
}
