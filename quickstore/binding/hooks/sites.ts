/**
 * A site is a place in transformed code that touches a field. It starts out generic, and gains a
 * function of that class's own for each stored class that it meets, as an inline cache would.
 *
 * A site changes no meaning. Whatever it is given that is not a stored object, it passes over
 * unobserved, and the code that follows it is the code that the application wrote.
 */
import { widthOf } from '../../format/scalars.js';
import type { MappedClass } from '../../transaction/mapped-class.js';
import { handleOf } from '../../transaction/handle.js';
import type { Accessors, SiteStep } from '../accessors.js';
import type { BoundClass, MappedHandle, Range } from '../mapped-handle.js';
import { outOfLine } from '../out-of-line.js';

/** Past this many classes, the rest stay on the generic path. */
const MAX_CLASSES = 8;

/** A place in transformed code, which specialises itself to the classes that it meets. */
export interface Site {
  run: (value: unknown) => unknown;
}

let areUpdateHooksOn = true;

/** For a benchmark: the same compiled code, loaded after this, takes write faults instead. */
export function switchOffUpdateHooks(): void {
  areUpdateHooksOn = false;
}

/**
 * The update hook, for a run of stores to these fields of one object. It lifts their protection, so
 * that the setters take no write fault. It never throws: whatever is wrong, the setter will report.
 */
export function writeSite(...names: string[]): Site {
  if (!areUpdateHooksOn) return { run: () => undefined };
  return createSite(
    (handle) => handle.announce(rangesOf(handle.mapped, names)),
    ({ mapped, accessors }, next) => {
      const ranges = rangesOf(mapped, names);
      const announce = outOfLine((object: unknown) =>
        (handleOf(object) as MappedHandle).announce(ranges),
      );
      const [first, last] = [ranges[0]?.start, ranges.at(-1)?.end];
      return last ? accessors.writeHook(first, last - 1, announce, next) : next;
    },
  );
}

/** The bytes of those fields that the class has, with neighbours joined. */
function rangesOf(mapped: MappedClass, names: readonly string[]): Range[] {
  const ranges: Range[] = [];
  const fields = names.flatMap((name) => mapped.fieldsByName.get(name) ?? []);
  for (const { offset, type } of fields.sort((a, b) => a.offset - b.offset)) {
    const start = ranges.at(-1)?.end === offset ? ranges.pop()!.start : offset;
    ranges.push({ start, end: offset + widthOf(type) });
  }
  return ranges;
}

/** Gives the cache behind the list in this field, or undefined for the caller to read the field. */
export function listSite(name: string): Site {
  return createSite(
    () => undefined,
    ({ mapped, accessors }, next) =>
      accessors.listReaders[mapped.fieldsByName.get(name)?.position ?? -1]?.(next) ?? next,
  );
}

function createSite(
  generic: (handle: MappedHandle) => unknown,
  specialise: (bound: BoundClass, next: SiteStep) => SiteStep,
): Site {
  const met = new Set<Accessors>();
  const site: Site = {
    run: outOfLine((value) => {
      const handle = handleOf(value) as MappedHandle | undefined;
      if (handle?.state !== 'stored') return undefined;
      const { bound } = handle;
      if (met.size < MAX_CLASSES && !met.has(bound.accessors)) {
        met.add(bound.accessors);
        return (site.run = specialise(bound, site.run))(value);
      }
      return generic(handle);
    }),
  };
  return site;
}

let held: unknown;

/** Holds an assignment's object, where evaluating it again might do something, for `kept`. */
export function keep<T>(object: T): T {
  return (held = object);
}

/** What `keep` was last given. */
export function kept(): unknown {
  const object = held;
  held = undefined;
  return object;
}
