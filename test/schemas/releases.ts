import { define, type Class, type Definition } from '../../quickstore/index.js';
import type { AnyRoot } from '../support/stores.js';

/** A class as one release of an application has it. */
export function classOf(
  name: string,
  fields: Definition['fields'],
  rest: Partial<Definition> = {},
  base: Class = class {},
  by = define,
) {
  return by(class extends (base as new () => object) {}, {
    name,
    fields,
    ...rest,
  }) as Class<AnyRoot> & (new () => AnyRoot);
}

export const made = (target: new () => AnyRoot, values: object) =>
  Object.assign(new target(), values);
