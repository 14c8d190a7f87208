/**
 * The steps that are taken for every field of every new object. They are generated for each class, because
 * V8 keeps its type feedback per function, and a shared loop sees every class and every name. Only numbers
 * and the fixed snippets of `scalars.ts` go into the source.
 */
import { assert } from '../../core/base/errors.js';
import type { Scalar } from '../format/scalars.js';

interface Field {
  readonly name: string;
  readonly offset: number;
  readonly scalar: Scalar | undefined;
}

/** Values are in the order of the class's fields. */
export interface ClassCode {
  valuesOf(object: object): unknown[];
  /** True only if each scalar is one that its field takes. */
  hasGoodScalars(values: readonly unknown[]): boolean;
  /** Into a record that starts at `start`. They have been checked. */
  writeScalars(view: DataView, start: number, values: readonly unknown[]): void;
}

export function codeFor(fields: readonly Field[]): ClassCode {
  try {
    return generate(fields);
  } catch (error) {
    if (!(error instanceof EvalError)) throw error;
    return withoutGeneration(fields);
  }
}

function generate(fields: readonly Field[]): ClassCode {
  assert(
    fields.every(({ offset }) => Number.isInteger(offset)),
    'only numbers go into generated code',
  );
  const forScalars = (step: (scalar: Scalar, offset: number) => string): string =>
    fields
      .map(({ scalar, offset }, i) =>
        scalar ? `value = values[${i}]; ${step(scalar, offset)}` : '',
      )
      .join('');
  const source = `'use strict';
    ${fields.map((_, i) => `const name${i} = names[${i}];`).join('')}
    // ${++classCount}, as V8 would share the feedback of functions with the same source.
    return {
      valuesOf: (object) => [${fields.map((_, i) => `object[name${i}]`).join()}],
      hasGoodScalars(values) {
        let value;
        ${forScalars(({ source }) => `if (!(${source.accepts})) return false;`)}
        return true;
      },
      writeScalars(view, start, values) {
        let value, at;
        ${forScalars(({ source }, offset) => `at = start + ${offset}; ${source.write};`)}
      },
    };`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const build = new Function('names', source) as (names: string[]) => ClassCode;
  return build(fields.map(({ name }) => name));
}

let classCount = 0;

/** For `--disallow-code-generation-from-strings`. */
function withoutGeneration(fields: readonly Field[]): ClassCode {
  return {
    valuesOf: (object) => fields.map(({ name }): unknown => Reflect.get(object, name)),
    hasGoodScalars: () => false,
    writeScalars(view, start, values) {
      fields.forEach(({ scalar, offset }, i) =>
        scalar?.write(view, start + offset, values[i] as never),
      );
    },
  };
}
