/** The bytes of a blob that is in no store: a piece table. Sources never change, so copies share them. */
export interface Source {
  read(into: Uint8Array, position: number): void;
}

export interface Piece {
  readonly source: Source;
  readonly start: number;
  readonly length: number;
}

/** It takes a copy. */
export function inMemory(data: Uint8Array): Piece {
  const bytes = new Uint8Array(data);
  const source: Source = { read: (into, at) => into.set(bytes.subarray(at, at + into.length)) };
  return { source, start: 0, length: bytes.length };
}

export class Pieces {
  constructor(
    readonly pieces: Piece[] = [],
    /** Where each piece ends. */
    private readonly ends: number[] = [],
  ) {}

  get size(): number {
    return this.ends.at(-1) ?? 0;
  }

  copy(): Pieces {
    return new Pieces([...this.pieces], [...this.ends]);
  }

  read(start: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let done = 0, i = this.indexAt(start); done < length; i++) {
      const piece = this.part(i, start, start + length);
      piece.source.read(bytes.subarray(done, (done += piece.length)), piece.start);
    }
    return bytes;
  }

  splice(start: number, deleteCount: number, added: Piece): void {
    const { pieces } = this;
    const [first, last] = [this.indexAt(start), this.indexAt(start + deleteCount)];
    const head = first < pieces.length ? [this.part(first, 0, start)] : [];
    const tail = last < pieces.length ? [this.part(last, start + deleteCount, Infinity)] : [];
    const middle = [...head, added, ...tail].filter(({ length }) => length > 0);
    pieces.splice(first, last + 1 - first, ...middle);
    this.recount(first);
  }

  reset(pieces: readonly Piece[]): void {
    this.pieces.length = 0;
    for (const piece of pieces) this.pieces.push(piece);
    this.recount(0);
  }

  private recount(first: number): void {
    const { pieces, ends } = this;
    ends.length = first;
    for (let i = first; i < pieces.length; i++) ends.push(this.size + pieces[i].length);
  }

  /** What a piece has of a range. */
  private part(index: number, from: number, to: number): Piece {
    const { source, start, length } = this.pieces[index];
    const at = this.ends[index] - length;
    const skipped = Math.max(0, from - at);
    return { source, start: start + skipped, length: Math.min(length, to - at) - skipped };
  }

  private indexAt(offset: number): number {
    let [low, high] = [0, this.ends.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.ends[middle] <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
