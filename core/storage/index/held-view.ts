/** An index as an optimistic transaction sees it: looks at what is stored, merged with the changes that it holds. */
import { compareBytes, concat } from '../../base/bytes.js';
import type { HeldEntries, Target } from '../../client/held-entries.js';
import type { Optimism } from '../../client/optimism.js';
import type { Span } from './btree.js';

/** Its pages alone. */
export interface StoredEntries extends Target {
  /** The first so many of the span, or with `reverse` the last. */
  take(span: Span, reverse: boolean, limit: number): Uint8Array[];
  count(span: Span): number;
}

const MAX_BATCH = 256;
const ENTRY_BYTES = 128;

export function justAbove(entry: Uint8Array): Uint8Array {
  return concat(entry, Uint8Array.of(0));
}

export class HeldView {
  constructor(
    private readonly optimism: Optimism,
    private readonly stored: StoredEntries,
  ) {}

  has(entry: Uint8Array): boolean {
    const held = this.optimism.heldFor(this.stored)?.has(entry);
    return held ?? this.look({ low: entry, high: justAbove(entry) }, false, 1).length > 0;
  }

  /** False if that is how it was. */
  set(entry: Uint8Array, isThere: boolean): boolean {
    if (this.has(entry) === isThere) return false;
    this.optimism.hold(this.stored, new Uint8Array(entry), isThere);
    return true;
  }

  count(span: Span): number {
    const own = copyOf(span);
    return this.optimism.look(() => this.stored.count(own), Object.is) + this.gainIn(span);
  }

  /** How many more entries the span has than are stored. */
  gainIn(span: Span): number {
    const held = this.optimism.heldFor(this.stored);
    let gain = 0;
    for (let [at, end] = ranksOf(held, span); at < end; at++) gain += held!.isAdded[at] ? 1 : -1;
    return gain;
  }

  /** Copies of the entries. Nothing may change between its steps. Each look takes twice as many as the last. */
  *scan({ low, high }: Span, reverse: boolean): Generator<Uint8Array, undefined> {
    const held = this.optimism.heldFor(this.stored);
    const [first, end] = ranksOf(held, { low, high });
    const step = reverse ? -1 : 1;
    let at = reverse ? end - 1 : first;
    for (let limit = 1; ; limit = Math.min(2 * limit, MAX_BATCH)) {
      const batch = this.look({ low, high }, reverse, limit);
      for (const entry of batch) {
        let order = 1;
        for (; at >= first && at < end; at += step) {
          if ((order = step * compareBytes(held!.entries[at], entry)) >= 0) break;
          yield held!.entries[at].slice();
        }
        if (order === 0) at += step;
        else yield entry.slice();
      }
      if (batch.length < limit) break;
      if (reverse) high = batch.at(-1);
      else low = justAbove(batch.at(-1)!);
    }
    for (; at >= first && at < end; at += step) yield held!.entries[at].slice();
    return undefined;
  }

  private look(span: Span, reverse: boolean, limit: number): Uint8Array[] {
    const own = copyOf(span);
    return this.optimism.look(
      () => this.stored.take(own, reverse, limit),
      (a, b) => a.length === b.length && a.every((entry, i) => compareBytes(entry, b[i]) === 0),
      (found) => bytesOf([own.low, own.high, ...found]),
    );
  }
}

function ranksOf(held: HeldEntries | undefined, { low, high }: Span): [number, number] {
  if (!held) return [0, 0];
  return [low ? held.rank(low) : 0, high ? held.rank(high) : held.entries.length];
}

function copyOf({ low, high }: Span): Span {
  return { low: low && new Uint8Array(low), high: high && new Uint8Array(high) };
}

function bytesOf(entries: readonly (Uint8Array | undefined)[]): number {
  return entries.reduce((sum, entry) => sum + ENTRY_BYTES + (entry?.length ?? 0), 0);
}
