/** Tells the released tests of internals from the rest, by what they do. */
import { TestRunner } from 'vitest';

/** Thrown where no test is running, and so while a file loads. */
export class UsesInternals extends Error {}

function stop(name: string): never {
  const note = `a test of internals: it uses ${name}`;
  const running = TestRunner.getCurrentTest();
  // The test counts as skipped, with this note, even if it catches what is thrown.
  if (running) running.result!.note = note;
  running?.context.skip(note);
  throw new UsesInternals(note);
}

/** The exports of a module that is not public. To call one, or to patch it, ends the test. */
export function guarded(module: object) {
  const guard = (name: string, value: object) =>
    new Proxy(value, {
      apply: () => stop(name),
      construct: () => stop(name),
      get: (target, key) =>
        key === 'prototype' && TestRunner.getCurrentTest() ? stop(name) : Reflect.get(target, key),
    });
  return Object.fromEntries(
    Object.entries(module).map(([name, value]) => [
      name,
      typeof value === 'function' ? guard(name, value) : value,
    ]),
  );
}
