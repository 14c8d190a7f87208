/**
 * The Proxy that makes a stored list an array. Methods that only read are Array's own, and work
 * through the traps. Those that change the list are in `list-methods.ts`.
 */
import { QuickStoreError } from '../../core/base/errors.js';
import { INSPECT, unreadable, type InspectOptions } from '../mapping/inspect.js';
import { ListIterator } from './list-iterator.js';
import { LIST_METHODS } from './list-methods.js';
import { listOf, STORED_LIST } from './list-of.js';
import type { StoredList } from './stored-list.js';

/** The list whose iterator was last asked for, which saves `for…of` a second trap to find it. */
let lastIterated: StoredList | undefined;

function iterate(this: unknown[]): Iterator<unknown> {
  const list = lastIterated;
  lastIterated = undefined;
  return list?.array === this ? new ListIterator(list) : Array.prototype.values.call(this);
}

/** Node shows a Proxy's target and skips its traps, so the hook goes on the target. */
function inspect(this: unknown[], depth: number | null, options: InspectOptions): unknown {
  if (depth !== null && depth < 0) return options.stylize('[Array]', 'special');
  try {
    const list = listOf(this)!;
    const shown = list.slice(0, Math.min(list.length, (options.maxArrayLength ?? Infinity) + 1));
    shown.length = list.length;
    return shown;
  } catch (error) {
    return unreadable('Array', error, options);
  }
}

/** The handler of one list's Proxy. The target is empty while the list is attached. */
export class ListProxy implements ProxyHandler<unknown[]> {
  readonly array: unknown[];
  private readonly target: unknown[] & { [INSPECT]?: unknown } = [];

  constructor(private readonly list: StoredList) {
    this.target[INSPECT] = inspect;
    this.array = new Proxy(this.target, this);
  }

  /** From now on it has no traps, and is the plain array of these elements. */
  detach(elements: readonly unknown[]): void {
    Object.setPrototypeOf(this, null);
    delete this.target[INSPECT];
    for (const element of elements) this.target.push(element);
  }

  /** False if the application has meanwhile made it something that a list cannot be. */
  static reattach(proxy: ListProxy): boolean {
    const { target } = proxy;
    if (!Object.isExtensible(target) || !Reflect.set(target, 'length', 0)) return false;
    target[INSPECT] = inspect;
    Object.setPrototypeOf(proxy, ListProxy.prototype);
    return true;
  }

  get(_: unknown[], key: string | symbol, receiver: unknown): unknown {
    const { list } = this;
    if (key === Symbol.iterator) {
      lastIterated = list;
      return iterate;
    }
    if (key === 'length') return list.length;
    if (key === STORED_LIST) return list;
    const index = toIndex(key);
    if (index !== undefined) return list.get(index);
    return LIST_METHODS.get(key) ?? Reflect.get(Array.prototype, key, receiver);
  }

  set(_: unknown[], key: string | symbol, value: unknown): boolean {
    const index = toIndex(key);
    if (index !== undefined) this.list.set(index, value);
    else if (key === 'length') this.list.setLength(toLength(value));
    else throw this.refusal(`hold the property ${String(key)}`);
    return true;
  }

  has(_: unknown[], key: string | symbol): boolean {
    const index = toIndex(key);
    return index === undefined ? key in Array.prototype : index < this.list.length;
  }

  /** Array's own methods, borrowed with `call`, delete from the end before they set the length. */
  deleteProperty(_: unknown[], key: string | symbol): boolean {
    const { list } = this;
    const index = toIndex(key);
    if (index === undefined || index >= list.length) return key !== 'length';
    if (index === list.length - 1) list.setLength(index);
    else list.set(index, undefined);
    return true;
  }

  ownKeys(): string[] {
    return [...Array.from({ length: this.list.length }, (_, index) => String(index)), 'length'];
  }

  getOwnPropertyDescriptor(_: unknown[], key: string | symbol): PropertyDescriptor | undefined {
    const { list } = this;
    if (key === 'length') return { value: list.length, writable: true };
    const index = toIndex(key);
    if (index === undefined || index >= list.length) return undefined;
    return { value: list.get(index), writable: true, enumerable: true, configurable: true };
  }

  defineProperty(target: unknown[], key: string | symbol, wanted: PropertyDescriptor): boolean {
    const { writable, enumerable, configurable } = wanted;
    if (!('value' in wanted) || [writable, enumerable, configurable].includes(false)) {
      throw this.refusal('have special properties');
    }
    return this.set(target, key, wanted.value);
  }

  preventExtensions(): boolean {
    throw this.refusal('be frozen or sealed');
  }

  setPrototypeOf(): boolean {
    throw this.refusal('change its prototype');
  }

  private refusal(action: string): QuickStoreError {
    return new QuickStoreError(
      'INVALID_VALUE',
      `${this.list.label} is a stored list, and cannot ${action}. Work on a copy: [...list].`,
    );
  }
}

function toIndex(key: string | symbol): number | undefined {
  if (typeof key !== 'string' || key.charCodeAt(0) > 57) return undefined;
  const index = Number(key) >>> 0;
  return String(index) === key && index < 2 ** 32 - 1 ? index : undefined;
}

function toLength(value: unknown): number {
  const length = Number(value);
  if (length >>> 0 !== length) throw new RangeError('Invalid array length');
  return length;
}
