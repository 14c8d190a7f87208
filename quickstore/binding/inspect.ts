/** Makes `console.log` show a stored object's values, where it would show `[Getter/Setter]`. */
import { QuickStoreError } from '../../core/base/errors.js';
import { handleBehind } from '../transaction/handle.js';
import { isWatched } from './watching.js';

export const INSPECT = Symbol.for('nodejs.util.inspect.custom');

export interface InspectOptions {
  readonly maxArrayLength?: number | null;
  stylize(text: string, style: string): string;
}

export type Show = (value: unknown, options: object) => string;

/** For a Proxy's handler, which the REPL and `%o` print beside its target. */
export const SHOWN_AS_STORED: object = {
  [INSPECT]: (_: unknown, options: InspectOptions) => options.stylize('[stored]', 'special'),
};

/** Node finds cycles by identity, so an object is always shown through the same stand-in. */
const standIns = new WeakMap<object, object>();

/** A getter, so that an instance that is not stored has no hook, and any inspector shows it as usual. */
const HOOK: PropertyDescriptor = {
  get(this: object) {
    return handleBehind(this)?.isPlain === false || isWatched(this) ? inspect : undefined;
  },
  set(this: object, value: unknown) {
    Object.defineProperty(this, INSPECT, { value, writable: true, configurable: true });
  },
  configurable: true,
};

export function addInspectHook(prototype: object): void {
  if (INSPECT in prototype || !Object.isExtensible(prototype)) return;
  Object.defineProperty(prototype, INSPECT, HOOK);
}

/**
 * With hooks off, as in the message of a failed `assert`, Node shows a Proxy's target as it is. It asks
 * for the target's tag first, which nothing else can, so that is when `fill` gives it the values.
 */
export function showTargetAs<Target extends object>(
  target: { readonly prototype: Target },
  name: string,
  fill: (target: Target) => void,
): void {
  Object.defineProperty(target, 'name', { value: name });
  Object.defineProperty(target.prototype, Symbol.toStringTag, {
    get(this: Target): undefined {
      try {
        fill(this);
      } catch (error) {
        if (!(error instanceof QuickStoreError)) throw error;
      }
    },
  });
}

/** What to show for something that cannot be read. Inspecting never throws a store's error. */
export function unreadable(name: string, error: unknown, options: InspectOptions): string {
  if (!(error instanceof QuickStoreError)) throw error;
  const reason = error.code === 'OBJECT_DELETED' ? 'deleted' : error.code;
  return options.stylize(`[${name}: ${reason}]`, 'special');
}

function inspect(this: object, depth: number | null, options: InspectOptions): unknown {
  const object = handleBehind(this)?.object ?? this;
  const { name } = this.constructor;
  if (depth !== null && depth < 0) return options.stylize(`[${name}]`, 'special');

  const standIn = standIns.get(object) ?? (Object.create(Reflect.getPrototypeOf(object)) as object);
  standIns.set(object, standIn);
  try {
    return Object.assign(standIn, object);
  } catch (error) {
    return unreadable(name, error, options);
  }
}
