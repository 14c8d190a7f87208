/**
 * Root entries: named strings of bytes, from which all else in a store is found.
 *
 * They lie end to end in one object: u32 length of the name, u32 length of the data, the name in
 * UTF-16, the data. An index of where they lie is built on first use.
 */
import { bufferOf, ByteWriter, concat, viewOf } from '../base/bytes.js';
import type { PageId } from '../page/page.js';
import type { ObjectId } from './object-id.js';
import type { Objects } from './objects.js';

const ENTRY_HEADER_BYTES = 8;

interface Span {
  start: number;
  readonly nameBytes: number;
  dataBytes: number;
}

interface Index {
  readonly id: ObjectId;
  readonly spans: Map<string, Span>;
  readonly generation: number;
}

export class RootEntries {
  private cached: Index | undefined;

  constructor(
    private readonly objects: Objects,
    private readonly page: PageId,
  ) {}

  /** In the order in which they were first set. */
  names(): string[] {
    return [...this.index().spans.keys()];
  }

  get(name: string): Uint8Array | undefined {
    const { id, spans } = this.index();
    const span = spans.get(name);
    if (!span) return undefined;
    const at = span.start + ENTRY_HEADER_BYTES + span.nameBytes;
    return this.objects.read(id, at, span.dataBytes);
  }

  /** The start of the data of the entry that was first set. Unlike `get`, it reads no other. */
  startOfFirst(length: number): Uint8Array {
    const id = this.objects.soleObjectOn(this.page);
    return this.objects.read(id, ENTRY_HEADER_BYTES + this.objects.readUint32(id, 0), length);
  }

  set(name: string, data: Uint8Array): void {
    const { id, spans } = this.index();
    const nameBytes = Buffer.from(name, 'utf16le');
    const header = new ByteWriter(ENTRY_HEADER_BYTES).uint32(nameBytes.length).uint32(data.length);
    const entry = concat(header.bytes, nameBytes, data);
    const span = spans.get(name);
    if (span) {
      this.replace(span, entry);
      span.dataBytes = data.length;
    } else {
      const start = this.objects.size(id);
      this.objects.splice(id, start, 0, entry);
      spans.set(name, { start, nameBytes: nameBytes.length, dataBytes: data.length });
    }
  }

  remove(name: string): boolean {
    const { spans } = this.index();
    const span = spans.get(name);
    if (span) this.replace(span, new Uint8Array(0));
    return spans.delete(name);
  }

  private replace({ start, nameBytes, dataBytes }: Span, entry: Uint8Array): void {
    const { id, spans } = this.index();
    const oldBytes = ENTRY_HEADER_BYTES + nameBytes + dataBytes;
    this.objects.splice(id, start, oldBytes, entry);
    if (entry.length === oldBytes) return;
    for (const other of spans.values()) {
      if (other.start > start) other.start += entry.length - oldBytes;
    }
  }

  private index(): Index {
    const { generation } = this.objects.client;
    if (this.cached?.generation === generation) return this.cached;
    const id = this.objects.soleObjectOn(this.page);
    const bytes = bufferOf(this.objects.read(id));
    const view = viewOf(bytes);
    const spans = new Map<string, Span>();
    for (let start = 0; start < bytes.length;) {
      const nameBytes = view.getUint32(start, true);
      const dataBytes = view.getUint32(start + 4, true);
      const nameAt = start + ENTRY_HEADER_BYTES;
      const name = bytes.toString('utf16le', nameAt, nameAt + nameBytes);
      spans.set(name, { start, nameBytes, dataBytes });
      start = nameAt + nameBytes + dataBytes;
    }
    return (this.cached = { id, spans, generation });
  }
}
