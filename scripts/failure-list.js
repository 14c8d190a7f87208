// A vitest reporter that writes a line for each failure to the file that FAILURE_LIST names.
import fs from 'node:fs';

const LONGEST_REASON = 160;

const line = (place, { message = '' }) =>
  `  ${place}: ${message.split('\n')[0].slice(0, LONGEST_REASON)}\n`;

function* failuresIn(file) {
  const place = `|${file.project.name}| ${file.relativeModuleId}`;
  for (const error of file.errors()) yield line(place, error);
  for (const suite of file.children.allSuites())
    for (const error of suite.errors()) yield line(`${place} > ${suite.fullName}`, error);
  for (const test of file.children.allTests('failed'))
    yield line(`${place} > ${test.fullName}`, test.result().errors[0]);
}

export default class {
  onTestRunEnd(files, unhandledErrors) {
    const lines = [
      ...files.flatMap((file) => [...failuresIn(file)]),
      ...unhandledErrors.map((error) => line(`unhandled in ${error.VITEST_TEST_PATH}`, error)),
    ];
    fs.writeFileSync(process.env.FAILURE_LIST, lines.join(''));
  }
}
