/**
 * A runner that leaves out what has just passed, so that CI runs nothing twice. ALREADY_PASSED names
 * the JSON report of that run. A test that the report does not vouch for is run.
 */
import fs from 'node:fs';
import { TestRunner, type RunnerTask, type RunnerTestFile } from 'vitest';
import type { JsonTestResults } from 'vitest/reporters';

const report: JsonTestResults = JSON.parse(fs.readFileSync(process.env.ALREADY_PASSED!, 'utf8'));

function passedIn(file: string) {
  return report.testResults
    .filter(({ name }) => name === file)
    .flatMap(({ assertionResults }) => assertionResults)
    .filter(({ status, meta }) => status === 'passed' && !('isSampled' in meta))
    .map(({ ancestorTitles, title }) => [...ancestorTitles, title].join(' > '));
}

const testsOf = (task: RunnerTask): RunnerTask[] =>
  task.type === 'test' ? [task] : task.tasks.flatMap(testsOf);

/** So that its hooks start no server for nothing. */
function skipEmptied(task: RunnerTask) {
  if (task.type === 'test' || task.tasks.length === 0) return;
  task.tasks.forEach(skipEmptied);
  if (task.tasks.every(({ mode }) => mode === 'skip')) task.mode = 'skip';
}

export default class extends TestRunner {
  onBeforeRunFiles(files: RunnerTestFile[]) {
    for (const file of files) {
      const [passed, tests] = [passedIn(file.filepath), testsOf(file)];
      for (const test of tests) {
        // Tests that share a name cannot be told apart, so all or none of them are left out.
        const namesakes = tests.filter((other) => other.fullTestName === test.fullTestName);
        const passes = passed.filter((name) => name === test.fullTestName);
        if (passes.length === namesakes.length) test.mode = 'skip';
      }
      skipEmptied(file);
    }
  }
}
