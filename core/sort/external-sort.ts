/** A stable merge sort of byte strings, in bounded memory. */
import { compareBytes } from '../base/bytes.js';
import type { ScratchFile } from '../disk/scratch-file.js';
import { Batch, type Compare } from './batch.js';
import { BLOCK_BYTES, RunFile } from './run-file.js';

/** A batch finds its items by 32-bit offsets. */
const MAX_BATCH_BYTES = 2 ** 29;

type Items = Iterable<Uint8Array>;

export interface SortSpace {
  readonly memoryBytes: number;
  /** Called only if the items do not fit in memory. */
  createScratch(): ScratchFile;
}

export class Sorter {
  private readonly batch: Batch;
  private readonly runs: Items[] = [];
  private scratch: ScratchFile | undefined;
  private file: RunFile | undefined;

  private constructor(
    private readonly space: SortSpace,
    private readonly compare: Compare | undefined,
  ) {
    this.batch = new Batch(Math.min(space.memoryBytes, MAX_BATCH_BYTES));
  }

  /** Lends a sorter. With no `compare` it goes by the items' bytes, which is much the quicker. */
  static using<T>(space: SortSpace, compare: Compare | undefined, use: (sorter: Sorter) => T): T {
    const sorter = new Sorter(space, compare);
    try {
      return use(sorter);
    } finally {
      sorter.scratch?.close();
    }
  }

  /** It takes a copy. */
  add(item: Uint8Array): void {
    const { batch } = this;
    batch.add(item);
    if (!batch.isFull) return;
    this.file ??= new RunFile((this.scratch = this.space.createScratch()).file);
    this.runs.push(this.file.write(batch.sorted(this.compare)));
    batch.clear();
  }

  /**
   * The items in order. The result may be iterated more than once, and never calls `compare`. Of
   * the items that it gives, only the latest two are valid.
   */
  finish(): Items {
    const { compare, file } = this;
    const fanIn = Math.max(2, Math.floor(this.space.memoryBytes / (2 * BLOCK_BYTES)));
    let runs = [...this.runs, this.batch.sorted(compare)];
    while (runs.length > (compare ? 1 : fanIn)) {
      const merged: Items[] = [];
      while (runs.length > 0) merged.push(file!.write(merge(runs.splice(0, fanIn), compare)));
      runs = merged;
    }
    return runs.length === 1 ? runs[0] : { [Symbol.iterator]: () => merge(runs) };
  }
}

/** Of equal items, the one from the earlier run comes first. */
function* merge(runs: readonly Items[], compare: Compare = compareBytes): Generator<Uint8Array> {
  const sources = runs.map((run) => run[Symbol.iterator]());
  const advance = (run: number): Uint8Array | undefined =>
    sources[run].next().value as Uint8Array | undefined;
  const heads = runs.map((_, run) => advance(run));

  // A tournament: node n holds the winner of nodes 2n and 2n + 1, and the runs are its leaves.
  const leaves = 2 ** Math.ceil(Math.log2(runs.length));
  const winners = Array.from({ length: 2 * leaves }, (_, node) => node - leaves);
  const play = (node: number): void => {
    const [left, right] = [winners[2 * node], winners[2 * node + 1]];
    const [a, b] = [heads[left], heads[right]];
    winners[node] = !a || (b && compare(a, b) > 0) ? right : left;
  };
  for (let node = leaves - 1; node >= 1; node--) play(node);
  for (let run; heads[(run = winners[1])];) {
    yield heads[run]!;
    heads[run] = advance(run);
    for (let node = (leaves + run) >>> 1; node >= 1; node >>>= 1) play(node);
  }
}
