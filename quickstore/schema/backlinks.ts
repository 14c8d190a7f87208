/** A back-link is a getter on its class's prototype. So it is not enumerable, and a stored object has no room for it. */
import { types } from 'node:util';
import { QuickStoreError } from '../../core/base/errors.js';
import { sharedByCopies } from '../../core/base/shared-by-copies.js';
import { storedNameOf } from '../format/class-names.js';
import type { Class } from '../format/types.js';
import { membersFor, ownMembers } from './declarations.js';
import type { ClassModel } from './model.js';

type Read = (object: object, name: string) => ReadonlySet<object>;

/** For the prototype of each class that a store has been given. Before that, nothing can refer to its objects. */
export const backlinkReaders = sharedByCopies(
  'back-link readers',
  () => new WeakMap<object, Read>(),
);

/** For a class that has just been made persistent. A base class that is not may have back-links too. */
export function prepareBacklinks(target: Class, metadata?: object): void {
  const declared = metadata ? [membersFor(metadata)] : [];
  for (let at: unknown = target; typeof at === 'function'; at = Object.getPrototypeOf(at))
    declared.push(...ownMembers(at));
  for (const name of new Set(declared.flatMap(({ backlinks }) => [...backlinks.keys()]))) {
    Object.defineProperty(target.prototype, name, {
      configurable: true,
      get(this: object): ReadonlySet<object> {
        return backlinkReaders.get(Reflect.getPrototypeOf(this)!)?.(this, name) ?? new Set();
      },
      set(value: unknown): void {
        if (!isBlank(value)) throw unchangeable(`${storedNameOf(target)}.${name}`);
      },
    });
  }
}

/** A class that declares the property gives each object one of its own, which hides the getter. */
export function uncoverBacklink(object: object, name: string): void {
  const own = Object.getOwnPropertyDescriptor(object, name);
  if (own && isBlank(own.value)) Reflect.deleteProperty(object, name);
}

export function uncoverBacklinks(object: object, { backlinks }: ClassModel): void {
  if (backlinks.size > 0) for (const name of backlinks.keys()) uncoverBacklink(object, name);
}

export function unchangeable(label: string): QuickStoreError {
  return new QuickStoreError(
    'READ_ONLY',
    `${label} is a back-link, so it cannot be changed. Change the field that it follows, in the objects that refer to this one.`,
  );
}

/** What a declaration or a constructor may start it with. */
function isBlank(value: unknown): boolean {
  return value === undefined || (types.isSet(value) && value.size === 0);
}
