/** How the objects of a class come to be when they are loaded: with no constructor, or by the option `construct`. */
import { isObject } from '../format/properties.js';
import { describeValue } from '../format/refusals.js';
import type { Class } from '../format/types.js';
import { classOptionsOf, invalidClass } from './declarations.js';
import type { ClassModel } from './model.js';
import { findPrivateMember } from './private-members.js';

const REMEDY = 'give the class the option construct';

/** For each class, the properties that `construct` makes, each with a test of whether its value would come back. */
const madeProperties = new WeakMap<ClassModel, ReadonlyMap<string, (value: unknown) => boolean>>();

/** Why its objects cannot be loaded. Undefined if they can. It throws if no option could help. */
export function faultOfLoading(lineage: readonly Class[], name: string): string | undefined {
  const faults = lineage.map((ancestor) => faultOfAncestor(ancestor, name));
  return classOptionsOf(lineage[lineage.length - 1]).construct
    ? undefined
    : faults.find((fault) => fault);
}

/** A base class whose subclasses have `construct` is refused only if an object of its own turns up. */
export function checkLoadable({ loadingFault }: ClassModel): void {
  if (loadingFault !== undefined) throw invalidClass(loadingFault);
}

export function construct(model: ClassModel): object {
  const object: unknown = model.construct!();
  const isOwn = isObject(object) && Reflect.getPrototypeOf(object) === model.prototype;
  if (!isOwn || !Object.isExtensible(object)) {
    throw invalidClass(
      `The option construct of ${model.name} must give a new ${model.name}, and gave ${isOwn ? 'one that is in use or frozen' : describeValue(object)}`,
    );
  }
  const fixed = model.fields.find(
    ({ name }) => Object.getOwnPropertyDescriptor(object, name)?.configurable === false,
  );
  if (fixed)
    throw invalidClass(
      `${fixed.label} is not configurable, so it cannot become an accessor. Leave it out of the fields`,
    );
  return object;
}

/**
 * Whether `construct` makes a property that is not declared. A primitive that it always gives the same value must
 * still have that value, or a change would be lost.
 */
export function isRemade(model: ClassModel, object: object, name: string): boolean {
  if (!model.construct) return false;
  if (!madeProperties.has(model)) {
    const [first, second] = [0, 1].map(() => Object.getOwnPropertyDescriptors(construct(model)));
    const tests = Object.entries(first).map(
      ([key, { value }]): [string, (value: unknown) => boolean] => {
        const isConstant = Object(value) !== value && Object.is(value, second[key]?.value);
        return [key, (given) => !isConstant || Object.is(given, value)];
      },
    );
    madeProperties.set(model, new Map(tests));
  }
  return (
    madeProperties.get(model)!.get(name)?.(Object.getOwnPropertyDescriptor(object, name)!.value) ??
    false
  );
}

function faultOfAncestor(ancestor: Class, name: string): string | undefined {
  if (ancestor === EventTarget)
    return `${name} extends EventTarget, which works only once its constructor has run, and loading runs none. Keep one in a property instead, with @transient(() => new EventTarget()), or ${REMEDY}`;
  const source = Function.prototype.toString.call(ancestor);
  if (ancestor !== Object && /^function \w*\(\) \{\s*\[native code\]\s*\}$/.test(source))
    throw invalidClass(
      `${name} extends the built-in ${ancestor.name}, whose contents cannot be stored. Keep them in a field instead`,
    );
  if (classOptionsOf(ancestor).construct)
    return `${name} extends ${ancestor.name}, which has the option construct, so it needs one of its own`;
  const member = findPrivateMember(ancestor);
  return (
    member &&
    `${name} uses ${member}, which a loaded object would lack, as loading runs no constructor. Use TypeScript's \`private\` with @field or @transient instead, or ${REMEDY}`
  );
}
