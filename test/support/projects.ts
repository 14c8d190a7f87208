import fs from 'node:fs';
import path from 'node:path';
import { PROJECT, scratch } from './stores.js';

/** Few libraries, as reading them is most of what a small project costs. */
export const COMPILER_OPTIONS = {
  target: 'ES2022',
  module: 'nodenext',
  lib: ['ES2022'],
  types: [],
  strict: true,
  skipLibCheck: true,
};

export function writeFiles(directory: string, files: Record<string, string | object>) {
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(directory, name)), { recursive: true });
    fs.writeFileSync(
      path.join(directory, name),
      typeof content === 'string' ? content : JSON.stringify(content),
    );
  }
  return directory;
}

/** A TypeScript project that has the built checkout as its `quickstore`. */
export function linkedProject(files: Record<string, string | object>, options: object = {}) {
  const directory = fs.realpathSync(scratch());
  fs.mkdirSync(path.join(directory, 'node_modules'));
  fs.symlinkSync(PROJECT, path.join(directory, 'node_modules/quickstore'), 'junction');
  const tsconfig = { compilerOptions: { ...COMPILER_OPTIONS, ...options } };
  return writeFiles(directory, {
    'package.json': { type: 'module' },
    'tsconfig.json': tsconfig,
    ...files,
  });
}
