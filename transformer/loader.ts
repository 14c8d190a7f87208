/** Node's module hooks. They serve on the main thread, or on Node 20 in a thread of their own. */
import { fileURLToPath, pathToFileURL } from 'node:url';
import { QuickStoreError } from '../core/base/errors.js';
import { Compilation } from './compile-file.js';
import { toFileName } from './project.js';
import { inlineComment } from './source-maps.js';
import { isSource, Workspace } from './workspace.js';

type Next<Context, Result> = (name: string, context: Context) => Result;

const workspace = new Workspace();

function sourceAt(url: string | undefined): string | undefined {
  const file = url?.startsWith('file:') ? fileURLToPath(url) : undefined;
  return file !== undefined && isSource(file) ? toFileName(file) : undefined;
}

export function resolve<Context extends { parentURL?: string }, Result>(
  specifier: string,
  context: Context,
  next: Next<Context, Result>,
): Result | { url: string; shortCircuit: true } {
  const importer = sourceAt(context.parentURL);
  const found = importer && workspace.resolve(specifier, importer);
  return found ? { url: pathToFileURL(found).href, shortCircuit: true } : next(specifier, context);
}

export function load<Context, Result>(
  url: string,
  context: Context,
  next: Next<Context, Result>,
): Result | { format: string; source: string; shortCircuit: true } {
  const fileName = sourceAt(url);
  if (fileName === undefined) return next(url, context);
  if (fileName.endsWith('.cts')) {
    // Before Node 24, CommonJS that comes from a hook cannot require an ES module such as this package.
    const problem = `${fileName} is CommonJS, and quickstore/register runs only ES modules`;
    throw new QuickStoreError('INVALID_OPTION', `${problem}. Compile it with quickstore build.`);
  }
  const { code, map } = new Compilation(workspace.projectOf(fileName), fileName).toJavaScript();
  const source = code + inlineComment({ ...map, sources: [url] });
  return { format: 'module', source, shortCircuit: true };
}
