/** The Proxy that makes a stored struct or dictionary a plain object. */
import { hasCode, QuickStoreError } from '../../../core/base/errors.js';
import { defineValue } from '../../format/properties.js';
import { noSuchMember } from '../../format/refusals.js';
import { ATTACHMENT } from '../../transaction/attachment.js';
import type { StoredValue } from '../facade.js';
import {
  INSPECT,
  SHOWN_AS_STORED,
  showTargetAs,
  unreadable,
  type InspectOptions,
} from '../inspect.js';

export const MISSING = Symbol('missing');

export interface StoredProperties extends StoredValue {
  readonly shell: Shell;
  /** Takes over once it is detached. */
  readonly plain: object | undefined;
  /** In the order in which JavaScript lists them. */
  names(): readonly string[];
  has(name: string): boolean;
  /** MISSING if there is no such property. */
  read(name: string): unknown;
  write(name: string, value: unknown): void;
  remove(name: string): void;
}

type Key = string | symbol;

/** No name, as the target may be given any. */
const STORED = Symbol('stored');

/** The Proxy's target. Node shows that and skips the traps, so the hook goes here. */
export class Shell {
  // Private, or a failed `assert`, which calls no hook, would print the whole engine from here.
  #stored!: StoredProperties;
  #proxy: object | undefined;

  /** Its shell's, which stands for it from now on. */
  static proxyFor(stored: StoredProperties): object {
    const { shell } = stored;
    shell.#stored = stored;
    return (shell.#proxy ??= new Proxy(shell, HANDLER));
  }

  get [STORED](): StoredProperties {
    return this.#stored;
  }

  /** `this` is the Proxy, or under `showProxy` the target. */
  [INSPECT](depth: number | null, options: InspectOptions): unknown {
    if (depth !== null && depth < 0) return options.stylize('[Object]', 'special');
    const { plain, path, facade }: StoredProperties =
      #stored in this ? this.#stored : Reflect.get(this, ATTACHMENT);
    try {
      return plain ?? { ...facade };
    } catch (error) {
      return unreadable(path.label, error, options);
    }
  }
}

showTargetAs(Shell, 'Object', (shell) => {
  for (const name of Object.keys(shell)) Reflect.deleteProperty(shell, name);
  for (const [name, value] of Object.entries(shell[STORED].facade)) defineValue(shell, name, value);
});

function ownValue(stored: StoredProperties, key: Key): unknown {
  const { plain } = stored;
  if (plain) return Object.hasOwn(plain, key) ? Reflect.get(plain, key) : MISSING;
  return typeof key === 'string' ? stored.read(key) : MISSING;
}

/** A promise reads it from its result, and an error there would have a commit that stands look as if it had failed. */
function thenOf(stored: StoredProperties): unknown {
  try {
    return ownValue(stored, 'then');
  } catch (error) {
    if (error instanceof QuickStoreError && !stored.parts.transactions.isRunning) return MISSING;
    throw error;
  }
}

function hasOwn(stored: StoredProperties, key: Key): boolean {
  return stored.plain
    ? Object.hasOwn(stored.plain, key)
    : typeof key === 'string' && stored.has(key);
}

function assign(stored: StoredProperties, key: Key, value: unknown): boolean {
  if (typeof key !== 'string' && !stored.plain) stored.refuse(noSuchMember(stored.path, key));
  if (stored.plain) return defineValue(stored.plain, key, value);
  stored.write(key as string, value);
  return true;
}

const HANDLER: ProxyHandler<Shell> = {
  ...SHOWN_AS_STORED,

  get({ [STORED]: stored }, key, receiver): unknown {
    if (key === ATTACHMENT) return stored;
    const value = key === 'then' ? thenOf(stored) : ownValue(stored, key);
    return value === MISSING ? Reflect.get(Object.prototype, key, receiver) : value;
  },

  set: ({ [STORED]: stored }, key, value, receiver) =>
    receiver === stored.facade
      ? assign(stored, key, value)
      : defineValue(receiver as object, key, value),

  has: ({ [STORED]: stored }, key) => hasOwn(stored, key) || key in Object.prototype,

  deleteProperty({ [STORED]: stored }, key) {
    if (stored.plain) return Reflect.deleteProperty(stored.plain, key);
    if (typeof key === 'string') stored.remove(key);
    return true;
  },

  ownKeys: ({ [STORED]: stored }) =>
    stored.plain ? Reflect.ownKeys(stored.plain) : stored.names(),

  getOwnPropertyDescriptor({ [STORED]: stored }, key) {
    try {
      const value = ownValue(stored, key);
      if (value === MISSING) return undefined;
      return { value, writable: true, enumerable: true, configurable: true };
    } catch (error) {
      // Listing keys comes here, and must not need the classes of their values.
      if (!hasCode(error, 'UNKNOWN_CLASS')) throw error;
      return { get: () => ownValue(stored, key), enumerable: true, configurable: true };
    }
  },

  defineProperty: ({ [STORED]: stored }, key, wanted) =>
    assign(stored, key, plainValueOf(stored, wanted)),

  getPrototypeOf: () => Object.prototype,

  setPrototypeOf({ [STORED]: stored }) {
    throw refusal(stored, 'change its prototype');
  },

  preventExtensions({ [STORED]: stored }) {
    throw refusal(stored, 'be frozen or sealed');
  },
};

/** Those that are integers come first, as in any object. */
export function inKeyOrder(names: readonly string[]): readonly string[] {
  if (!names.some((name) => name.charCodeAt(0) <= 57)) return names;
  return Object.keys(Object.fromEntries(names.map((name) => [name, 0])));
}

/** Refuses any descriptor but that of an ordinary property. */
export function plainValueOf(stored: StoredValue, wanted: PropertyDescriptor): unknown {
  const { writable, enumerable, configurable } = wanted;
  if ('value' in wanted && ![writable, enumerable, configurable].includes(false))
    return wanted.value;
  throw refusal(stored, 'have special properties');
}

export function refusal({ path }: StoredValue, action: string): QuickStoreError {
  return new QuickStoreError(
    'INVALID_VALUE',
    `${path.label} is stored, and cannot ${action}. Work on a copy from toPlain, and give such a copy to a library that does that.`,
  );
}
