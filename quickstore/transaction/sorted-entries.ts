import { textOf } from '../../core/base/bytes.js';
import type { Entries, Span } from '../records/class-index.js';

const MAX_RUN_LENGTH = 256;

/** Entries of an index, in memory: a list of sorted runs, none of them empty. */
export class SortedEntries implements Entries {
  private readonly runs: string[][] = [];

  insert(text: string): void {
    const { runs } = this;
    if (runs.length === 0) return void runs.push([text]);
    const [index, position] = this.seek(text);
    const run = runs[index];
    run.splice(position, 0, text);
    if (run.length > MAX_RUN_LENGTH) runs.splice(index + 1, 0, run.splice(MAX_RUN_LENGTH / 2));
  }

  /** It must be here. */
  remove(text: string): void {
    const [index, position] = this.seek(text);
    if (this.runs[index].length === 1) this.runs.splice(index, 1);
    else this.runs[index].splice(position, 1);
  }

  /** From `low` up to but not including `high`. Nothing may change it meanwhile. */
  *scan({ low, high }: Span, reverse = false): Generator<Uint8Array, undefined> {
    const { runs } = this;
    if (runs.length === 0) return;
    const [start, end] = [low ? textOf(low) : '', high ? textOf(high) : '\u0100'];
    let [index, position] = this.seek(reverse ? end : start);
    for (position -= Number(reverse); ; position += reverse ? -1 : 1) {
      if (position < 0 && index > 0) position = runs[--index].length - 1;
      else if (position === runs[index].length && index + 1 < runs.length)
        [index, position] = [index + 1, 0];
      const text = runs[index][position] as string | undefined;
      if (text === undefined || text < start || text >= end) return;
      yield Buffer.from(text, 'latin1');
    }
  }

  /** The run and the position of the first that is not below `text`, or else the end of the last run. */
  private seek(text: string): [index: number, position: number] {
    const { runs } = this;
    let [index, position] = [0, 0];
    for (let high = runs.length - 1; index < high;) {
      const middle = (index + high) >>> 1;
      if (runs[middle][runs[middle].length - 1] < text) index = middle + 1;
      else high = middle;
    }
    for (let run = runs[index], high = run.length; position < high;) {
      const middle = (position + high) >>> 1;
      if (run[middle] < text) position = middle + 1;
      else high = middle;
    }
    return [index, position];
  }
}
