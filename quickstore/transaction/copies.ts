/**
 * The originals of values that were copied at once. A later change to one is not saved, which is
 * seldom what its author meant, so the process is warned of the first that is seen.
 *
 * It keeps the latest few, and compares the start of each. It runs none of the application's code.
 */
import { types } from 'node:util';
import { sharedByCopies } from '../../core/base/shared-by-copies.js';
import { BLOB, DATE, isBinary, kindOf, LIST, OBJECT, type Kind } from '../format/kinds.js';
import type { Path } from '../format/path.js';
import { isObject } from '../format/properties.js';
import { attachmentOf } from './attachment.js';
import { handleOf } from './handle.js';
import { releaseWeakTargets } from './weak-values.js';

/** In items, such as elements, of the values that it keeps alive, and of what it compares in one. */
const MAX_KEPT_ITEMS = 2 ** 17;
const MAX_COMPARED_ITEMS = 2 ** 14;
/** What each of those values costs to keep, beside its items. */
const ITEMS_FOR_A_VALUE = 8;

const FIRST_SWEEP_LENGTH = 16_384;

const warning = sharedByCopies('lost write', () => ({ isGiven: false }));

interface Copied {
  readonly label: string;
  readonly value: object;
  readonly kind: Kind;
  readonly items: readonly unknown[];
}

export class Copies {
  /** For `freezeOriginals`, those that are still alive at the commit. */
  toFreeze: WeakRef<object>[] = [];
  private sweepAtLength = FIRST_SWEEP_LENGTH;
  private copied: Copied[] = [];
  private weight = 0;

  constructor(
    private readonly isLive: boolean,
    private readonly freezes: boolean,
  ) {}

  note({ label }: Path, given: object): void {
    if (handleOf(given)) return;
    if (this.freezes && this.toFreeze.push(new WeakRef(given)) > this.sweepAtLength) this.sweep();
    if (warning.isGiven) return;
    if (this.weight > MAX_KEPT_ITEMS) this.compare(this.copied.length >>> 1 || 1);
    const pending = [given];
    for (let room = MAX_COMPARED_ITEMS, value; room > 0 && (value = pending.pop());) {
      const kind = types.isProxy(value) || handleOf(value) ? undefined : kindOf(value);
      if (!kind || kind === BLOB || attachmentOf(value)) continue;
      const items = itemsOf(value, kind, room);
      const copied = { label, value, kind, items };
      this.copied.push(copied);
      this.weight += weightOf(copied);
      room -= items.length;
      for (const item of items) if (isObject(item)) pending.push(item);
    }
  }

  /** Looks at the oldest, by default all, for the last time. */
  compare(count = this.copied.length): void {
    if (count === 0) return;
    for (const copied of this.copied.splice(0, count)) {
      const { label, value, kind, items } = copied;
      this.weight -= weightOf(copied);
      if (warning.isGiven) continue;
      const now = itemsOf(value, kind, items.length - 1);
      if (!items.every((item, i) => Object.is(item, now[i]))) this.warn(label);
    }
  }

  clear(): void {
    if (this.copied.length > 0) this.copied = [];
    this.toFreeze.length = this.weight = 0;
  }

  private sweep(): void {
    this.toFreeze = this.toFreeze.filter((ref) => ref.deref());
    this.sweepAtLength = FIRST_SWEEP_LENGTH + 1.25 * this.toFreeze.length;
    releaseWeakTargets();
  }

  private warn(label: string): void {
    const remedy = this.isLive
      ? 'Even under openStore, a value is copied if it is given to create, or is frozen. Read the field again, and change that.'
      : 'Open the store with openStore, where such a change is saved, or read the field again and change that.';
    process.emitWarning(
      `A value was changed after it had been copied into ${label}, so the change is not stored. ${remedy}`,
      { code: 'QUICKSTORE_LOST_WRITE' },
    );
    warning.isGiven = true;
  }
}

function weightOf({ items }: Copied): number {
  return ITEMS_FOR_A_VALUE + (items[0] as number);
}

/** Its size, and then its first items. A getter stands for itself. */
function itemsOf(value: object, kind: Kind, count: number): unknown[] {
  if (kind === DATE) return [1, Date.prototype.getTime.call(value)];
  if (isBinary(kind)) {
    const { buffer, byteOffset, byteLength: length } = value as ArrayBufferView;
    const start = length > 0 ? Buffer.from(buffer, byteOffset, length) : Buffer.alloc(0);
    return [length, start.toString('latin1', 0, 4 * MAX_COMPARED_ITEMS)];
  }
  const own = (key: string | number): unknown => {
    const descriptor: { get?: unknown; value?: unknown } =
      Reflect.getOwnPropertyDescriptor(value, key) ?? {};
    return descriptor.get ?? descriptor.value;
  };
  if (kind === LIST) {
    const { length } = value as unknown[];
    const items: unknown[] = [length];
    for (let i = 0; i < length && i < count; i++) items.push(own(i));
    return items;
  }
  const keys = kind === OBJECT ? Object.keys(value) : undefined;
  const { prototype } = kind.mutators ?? {};
  const items: unknown[] = [keys ? keys.length : Reflect.get(prototype!, 'size', value)];
  for (const [key, inner] of keys?.entries() ?? (prototype as Set<unknown>).entries.call(value)) {
    if (items.length > count) break;
    if (keys) items.push(inner, own(inner as string));
    else items.push(key, inner);
  }
  return items;
}
