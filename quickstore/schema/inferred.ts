/** What the transformer has inferred about classes. */
import { sharedByCopies } from '../../core/base/shared-by-copies.js';
import type { Class, Type } from '../format/types.js';
import { invalidClass, latestClassNamed } from './declarations.js';

/** In the order declared. A field whose `@field` gives its type has none here. */
type InferredFields = [name: string, type?: Type][];

const inferences = sharedByCopies('inferences', () => new WeakMap<Class, () => InferredFields>());

/** A class decorator. The function is called at `openStore`, when every class exists. */
export function inferred(fields: () => InferredFields): (target: Class) => void {
  return (target) => void inferences.set(target, fields);
}

/** @internal */
export function inferredFieldsOf(target: Class): InferredFields {
  return inferences.get(target)?.() ?? [];
}

/** For a reference to a class that its module cannot import. */
export function classNamed(name: string): () => Class {
  let found: Class | undefined;
  return () => {
    found ??= latestClassNamed(name);
    if (found) return found;
    throw invalidClass(
      `The module of the class ${name} is not loaded. List the class in \`classes\``,
    );
  };
}
