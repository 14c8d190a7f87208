import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { writeFiles } from '../support/projects.js';
import { scratch } from '../support/stores.js';
import { entriesOf, manifestOf, TODAY } from './release.js';

/** The source of a module that is `real` with some exports replaced. `patch` has the others in `real`. */
export function patched(real: string, patch: string) {
  const url = JSON.stringify(pathToFileURL(real));
  return `import * as real from ${url}; export * from ${url};\n${patch}`;
}

/** A package that is today's, but for a patch to one entry. It needs to know nothing of the insides. */
export function brokenPackage(entry: string, patch: string) {
  const files = Object.entries(entriesOf(TODAY)).map(([name, file]) => [
    file,
    patched(path.join(TODAY, file), name === entry ? patch : ''),
  ]);
  const home = fs.realpathSync(scratch());
  return writeFiles(home, { 'package.json': manifestOf(TODAY), ...Object.fromEntries(files) });
}
