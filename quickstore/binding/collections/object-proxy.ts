/** The Proxy that makes a stored struct or dictionary a plain object. */
import { hasCode, QuickStoreError } from '../../../core/base/errors.js';
import { INSPECT, SHOWN_AS_STORED, unreadable, type InspectOptions } from '../inspect.js';
import { ATTACHMENT, type Attachment } from '../../transaction/attachment.js';
import { noSuchMember } from '../../transaction/check.js';
import { defineValue } from '../../format/kinds.js';

export const MISSING = Symbol('missing');

export interface StoredProperties extends Attachment {
  /** Takes over once it is detached. */
  readonly plain: object | undefined;
  names(): string[];
  has(name: string): boolean;
  /** MISSING if there is no such property. */
  read(name: string): unknown;
  write(name: string, value: unknown): void;
  delete(name: string): unknown;
}

type Key = string | symbol;

/** Node shows a Proxy's target and skips its traps, so the hook goes here. */
class Target {
  // Private, or a failed `assert`, which calls no hook, would print the whole engine from here.
  readonly #stored: StoredProperties;

  constructor(stored: StoredProperties) {
    this.#stored = stored;
  }

  get stored(): StoredProperties {
    return this.#stored;
  }

  /** `this` is the Proxy, or under `showProxy` the target. */
  [INSPECT](depth: number | null, options: InspectOptions): unknown {
    if (depth !== null && depth < 0) return options.stylize('[Object]', 'special');
    const { plain, site, facade }: StoredProperties =
      #stored in this ? this.#stored : Reflect.get(this, ATTACHMENT);
    try {
      return plain ?? { ...facade };
    } catch (error) {
      return unreadable(site.label, error, options);
    }
  }
}

function ownValue(stored: StoredProperties, key: Key): unknown {
  const { plain } = stored;
  if (plain) return Object.hasOwn(plain, key) ? Reflect.get(plain, key) : MISSING;
  return typeof key === 'string' ? stored.read(key) : MISSING;
}

function hasOwn(stored: StoredProperties, key: Key): boolean {
  return stored.plain
    ? Object.hasOwn(stored.plain, key)
    : typeof key === 'string' && stored.has(key);
}

function assign(stored: StoredProperties, key: Key, value: unknown): boolean {
  if (stored.plain) return defineValue(stored.plain, key, value);
  if (typeof key !== 'string') throw noSuchMember(stored.site, key);
  stored.write(key, value);
  return true;
}

const HANDLER: ProxyHandler<Target> = {
  ...SHOWN_AS_STORED,

  get({ stored }, key, receiver): unknown {
    if (key === ATTACHMENT) return stored;
    const value = ownValue(stored, key);
    return value === MISSING ? Reflect.get(Object.prototype, key, receiver) : value;
  },

  set: ({ stored }, key, value, receiver) =>
    receiver === stored.facade
      ? assign(stored, key, value)
      : defineValue(receiver as object, key, value),

  has: ({ stored }, key) => hasOwn(stored, key) || key in Object.prototype,

  deleteProperty({ stored }, key) {
    if (stored.plain) return Reflect.deleteProperty(stored.plain, key);
    if (typeof key === 'string') stored.delete(key);
    return true;
  },

  // By way of an object, which puts the names that are integers first.
  ownKeys: ({ stored }) =>
    Reflect.ownKeys(stored.plain ?? Object.fromEntries(stored.names().map((name) => [name, 0]))),

  getOwnPropertyDescriptor({ stored }, key) {
    if (!hasOwn(stored, key)) return undefined;
    try {
      return { value: ownValue(stored, key), writable: true, enumerable: true, configurable: true };
    } catch (error) {
      // Listing keys comes here, and must not need the classes of their values.
      if (!hasCode(error, 'UNKNOWN_CLASS')) throw error;
      return { get: () => ownValue(stored, key), enumerable: true, configurable: true };
    }
  },

  defineProperty: ({ stored }, key, wanted) => assign(stored, key, plainValueOf(stored, wanted)),

  getPrototypeOf: () => Object.prototype,

  setPrototypeOf({ stored }) {
    throw refusal(stored, 'change its prototype');
  },

  preventExtensions({ stored }) {
    throw refusal(stored, 'be frozen or sealed');
  },
};

export function createObjectProxy(stored: StoredProperties): object {
  return new Proxy(new Target(stored), HANDLER);
}

/** Refuses any descriptor but that of an ordinary property. */
export function plainValueOf(stored: Attachment, wanted: PropertyDescriptor): unknown {
  const { writable, enumerable, configurable } = wanted;
  if ('value' in wanted && ![writable, enumerable, configurable].includes(false))
    return wanted.value;
  throw refusal(stored, 'have special properties');
}

export function refusal({ site }: Attachment, action: string): QuickStoreError {
  return new QuickStoreError(
    'INVALID_VALUE',
    `${site.label} is stored, and cannot ${action}. Work on a copy from toPlain.`,
  );
}
