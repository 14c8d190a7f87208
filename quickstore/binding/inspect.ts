/** Makes `console.log` show a stored object's values, where it would show `[Getter/Setter]`. */
import { QuickStoreError } from '../../core/base/errors.js';
import { handleOf } from '../transaction/handle.js';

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

export function addInspectHook(prototype: object): void {
  if (INSPECT in prototype || !Object.isExtensible(prototype)) return;
  Object.defineProperty(prototype, INSPECT, { value: inspect, writable: true, configurable: true });
}

/** What to show for something that cannot be read. Inspecting never throws a store's error. */
export function unreadable(name: string, error: unknown, options: InspectOptions): string {
  if (!(error instanceof QuickStoreError)) throw error;
  const reason = error.code === 'OBJECT_DELETED' ? 'deleted' : error.code;
  return options.stylize(`[${name}: ${reason}]`, 'special');
}

function inspect(this: object, depth: number | null, options: InspectOptions): unknown {
  const handle = handleOf(this);
  if (!handle?.hasAccessors) return this;
  const { name } = this.constructor;
  if (depth !== null && depth < 0) return options.stylize(`[${name}]`, 'special');

  const standIn = standIns.get(this) ?? (Object.create(handle.mapped.model.prototype) as object);
  standIns.set(this, standIn);
  try {
    return Object.assign(standIn, this);
  } catch (error) {
    return unreadable(name, error, options);
  }
}
