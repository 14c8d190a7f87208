import type { Spill } from '../../../core/page/page-images.js';
import type { Piece, Source } from './pieces.js';

/** A file is closed once no piece is in it, so many small files give space back sooner than one. */
const SEGMENT_BYTES = 256 * 1024 * 1024;

const closer = new FinalizationRegistry<Spill>((spill) => spill.close());

class Segment implements Source {
  end = 0;

  constructor(readonly spill: Spill) {
    closer.register(this, spill);
  }

  read(into: Uint8Array, position: number): void {
    this.spill.file.read(into, position);
  }
}

/** Scratch files for the contents of blobs that have left their store, and are still held. */
export class Spool {
  private current: WeakRef<Segment> | undefined;

  constructor(private readonly createSpill: () => Spill) {}

  add(bytes: Uint8Array): Piece {
    let segment = this.current?.deref();
    if (!segment || segment.end >= SEGMENT_BYTES) {
      this.current = new WeakRef((segment = new Segment(this.createSpill())));
    }
    const start = segment.end;
    segment.spill.file.write(bytes, start);
    segment.end += bytes.length;
    return { source: segment, start, length: bytes.length };
  }
}
