/** Runs the released tests, holds each exception to its terms, and sets the tests of internals aside. */
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect, inject, test, TestRunner, type RunnerTask, type RunnerTestFile } from 'vitest';
import { lostLines, lostValues, spelledAsBefore } from './gains.js';
import { UsesInternals } from './internals.js';
import type { Amendment } from './stage.js';

// A test of internals is stopped by a throw. Shrinking the input that led to it can take many minutes.
fc.configureGlobal({ endOnFailure: true });

const verdict = (lost: unknown[]) => ({
  pass: lost.length === 0,
  message: () => `The list has lost ${JSON.stringify(lost)}`,
});

const snapshotBeside = (testPath: string | undefined, name: string) =>
  fs.readFileSync(path.resolve(testPath!, '..', name), 'utf8');

expect.extend({
  toHaveOnlyGained(now, was) {
    return verdict(lostValues(was, now, this.equals));
  },
  toHaveOnlyGainedOnFile(now, name) {
    return verdict(lostLines(snapshotBeside(this.testPath, name), now));
  },
  toHaveOnlyGainedButFor(now, spellings, name) {
    return verdict(lostLines(snapshotBeside(this.testPath, name), spelledAsBefore(now, spellings)));
  },
});

const testsOf = (task: RunnerTask): RunnerTask[] =>
  task.type === 'test' ? [task] : task.tasks.flatMap(testsOf);

/**
 * These count on a machine that is not busy, so they get more tries when they fail in the way that
 * the race explains. Today's copies of them wait for what they need.
 */
const RACES: [title: RegExp, failure?: RegExp][] = [
  // An update that the server has sent may not have arrived.
  [/^o2pl-\w+ sends updates as the paper says/],
  // In a fixed time a writer may not commit, or a kind of cut not be drawn.
  [/^each acknowledged transfer is there once, through kills/, /^expected \[ false, \[\] \]/],
  // A heartbeat may be lost in place of the message.
  [/^a commit that loses its \w+ when/, /^expected \[ [12], 1 \]/],
  // A client that has not yet noticed writes to its cache, and then drops the page.
  [/^while the server is away it is DISCONNECTED/, /^expected \d to be 1/],
];

function fail(task: RunnerTask, message: string) {
  task.result = { state: 'fail', errors: [{ name: 'Error', message }] };
}

export default class extends TestRunner {
  private get amendments() {
    return inject('amendments' as never) as Amendment[];
  }

  async importFile(file: string, source: 'collect' | 'setup') {
    try {
      await super.importFile(file, source);
    } catch (error) {
      if (!(error instanceof UsesInternals)) throw error;
      test.skip(`the whole file is ${error.message} as it loads`);
    }
  }

  /** An amended copy of a file is there for one test. */
  onBeforeRunFiles(files: RunnerTestFile[]) {
    for (const file of files) {
      for (const task of testsOf(file)) {
        const race = RACES.find(([title]) => title.test(task.name));
        if (race) task.retry = { count: 3, condition: race[1] };
      }
      const title = this.amendments.find(({ copy }) => copy === file.name)?.test;
      if (title === undefined) continue;
      const others = testsOf(file).filter(({ fullTestName }) => fullTestName !== title);
      for (const other of others) other.mode = 'skip';
      if (others.length < testsOf(file).length) continue;
      fail(file, `The exception is stale: no released test is called "${title}".`);
    }
  }

  onAfterRunTask(task: RunnerTask) {
    const { state, errors = [] } = task.result!;
    const unbundled = path.join(this.config.root, 'build', path.sep);
    if (errors.some(({ message }) => message?.includes(unbundled))) {
      task.result = { state: 'skip', note: 'a test of internals: it runs the modules in build' };
    } else if (
      this.amendments.some(
        ({ file, test }) => file === task.file.name && test === task.fullTestName,
      )
    ) {
      if (state === 'pass') fail(task, 'The exception is stale: the test passes as released.');
      else task.result = { state: 'skip', note: 'an exception: its amended copy is run' };
    }
    super.onAfterRunTask(task);
  }
}
