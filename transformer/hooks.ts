/** Node's module hooks. They serve on the main thread, or on Node 20 in a thread of their own. */
import { fileURLToPath, pathToFileURL } from 'node:url';
import { QuickStoreError } from '../core/base/errors.js';
import { isSource, toFileName } from './file-names.js';

type Next<Context, Result> = (name: string, context: Context) => Result;

export interface Compiler {
  /** The TypeScript file that an import names, if it names one. */
  resolve(specifier: string, importer: string): string | undefined;
  /** JavaScript, with its source map. */
  compile(fileName: string, url: string): string;
}

export interface Hooks {
  resolve: <Context extends { parentURL?: string }, Result>(
    specifier: string,
    context: Context,
    next: Next<Context, Result>,
  ) => Result | { url: string; shortCircuit: true };
  load: <Context, Result>(
    url: string,
    context: Context,
    next: Next<Context, Result>,
  ) => Result | { format: string; source: string; shortCircuit: true };
}

export function hooksOf(compiler: Compiler): Hooks {
  return {
    resolve(specifier, context, next) {
      const importer = sourceAt(context.parentURL);
      const found = importer && compiler.resolve(specifier, importer);
      return found
        ? { url: pathToFileURL(found).href, shortCircuit: true }
        : next(specifier, context);
    },

    load(url, context, next) {
      const fileName = sourceAt(url);
      if (fileName === undefined) return next(url, context);
      if (fileName.endsWith('.cts')) {
        // Before Node 24, CommonJS that comes from a hook cannot require an ES module such as this package.
        const problem = `${fileName} is CommonJS, and quickstore/register runs only ES modules`;
        throw new QuickStoreError(
          'INVALID_OPTION',
          `${problem}. Compile it with quickstore build.`,
        );
      }
      return { format: 'module', source: compiler.compile(fileName, url), shortCircuit: true };
    },
  };
}

function sourceAt(url: string | undefined): string | undefined {
  const file = url?.startsWith('file:') ? fileURLToPath(url) : undefined;
  return file !== undefined && isSource(file) ? toFileName(file) : undefined;
}
