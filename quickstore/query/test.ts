/**
 * `where`, as a tree. Each node tests one value: an object, the value of a field, or an element.
 *
 * | Node    | Holds if                                                              |
 * | ------- | --------------------------------------------------------------------- |
 * | all, any, not | as named                                                        |
 * | at      | its test holds for a member of the object or struct                   |
 * | into    | the value is a struct, or refers to an object, and its test holds for that |
 * | some    | the value is a collection, and its test holds for an element          |
 * | compare | the value, as a key, meets the condition                              |
 * | word    | the value is a string with the word                                   |
 */
import type { Layout } from '../records/records.js';
import { Condition } from './condition.js';
import { mayHoldBytes, type Member } from './members.js';
import type { Key } from '../format/keys.js';

export type Test =
  | { readonly is: 'all' | 'any'; readonly tests: readonly Test[] }
  | { readonly is: 'not' | 'some'; readonly test: Test }
  | { readonly is: 'at'; readonly member: Member; readonly test: Test }
  /** It has neither a class nor `isStruct` for a `t.any`. */
  | {
      readonly is: 'into';
      readonly layout?: Layout;
      readonly isStruct: boolean;
      readonly test: Test;
    }
  | { readonly is: 'compare'; readonly condition: Condition }
  | { readonly is: 'word'; readonly word: string; readonly isPrefix: boolean };

export const ALWAYS: Test = { is: 'all', tests: [] };

export function allOf(tests: readonly Test[]): Test {
  return tests.length === 1 ? tests[0] : { is: 'all', tests };
}

export function not(test: Test): Test {
  return test.is === 'not' ? test.test : { is: 'not', test };
}

export function among(values: Key[]): Test {
  const condition = new Condition();
  condition.values = values;
  return { is: 'compare', condition };
}

/** The smallest tests that must all hold. */
export function conjunctsOf(test: Test): Test[] {
  if (test.is === 'all') return test.tests.flatMap(conjunctsOf);
  if (test.is === 'any' && test.tests.length === 1) return conjunctsOf(test.tests[0]);
  if (test.is !== 'at' || test.test.is !== 'all') return [test];
  return conjunctsOf(test.test).map((inner): Test => ({ ...test, test: inner }));
}

/** The members of the object that it reads. */
export function namesIn(test: Test): string[] {
  if (test.is === 'at') return [test.member.name];
  return 'tests' in test ? test.tests.flatMap(namesIn) : 'test' in test ? namesIn(test.test) : [];
}

export function mayReadBytes(test: Test): boolean {
  if (test.is === 'at' && mayHoldBytes(test.member.type)) return true;
  return 'tests' in test
    ? test.tests.some(mayReadBytes)
    : 'test' in test && mayReadBytes(test.test);
}
