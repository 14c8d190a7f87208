import { QuickStoreError } from '../core/base/errors.js';
import { formatDiagnostics } from './diagnostics.js';
import { configPathIn, type TransformOptions } from './options.js';
import { toFileName } from './file-names.js';
import { transformFile } from './transform-file.js';
import { Workspace } from './workspace.js';

export type { TransformOptions };

/** What `transform` makes of one file. */
export interface TransformResult {
  /** TypeScript. It is the source itself if that touches no persistent class. */
  code: string;
  /** A source map from `code` to the source. Undefined if nothing has changed. */
  map:
    | { version: 3; sources: string[]; sourcesContent: string[]; names: string[]; mappings: string }
    | undefined;
  /** Each in tsc's form. If there are any, the code must not be run. */
  errors: string[];
  /** The files to watch, as the schemas in this one rest on their types. */
  dependencies: string[];
}

const workspaces = new Map<string | undefined, Workspace>();

/**
 * Adds update hooks, fast list reads and inferred schemas to one file. What the file imports is
 * read from the disk.
 *
 * @example
 * ```ts
 * const { code, map, errors } = transform(fs.readFileSync(file, 'utf8'), file);
 * ```
 */
export function transform(
  source: string,
  file: string,
  options?: TransformOptions,
): TransformResult {
  if (typeof source !== 'string' || typeof file !== 'string') {
    throw new QuickStoreError(
      'INVALID_VALUE',
      "transform takes a file's text and its path, as strings.",
    );
  }
  const [fileName, configPath] = [toFileName(file), configPathIn(options)];
  if (!workspaces.has(configPath)) workspaces.set(configPath, new Workspace(configPath));
  const project = workspaces.get(configPath)!.projectOf(fileName);
  project.refresh();
  const { output, diagnostics, dependencies } = transformFile(
    project,
    project.include(fileName, source),
  );
  return {
    code: output?.code ?? source,
    map: output && {
      version: 3,
      sources: [fileName],
      sourcesContent: [source],
      names: [],
      mappings: output.mappings,
    },
    errors: [...project.configErrors, ...diagnostics].map((error) => formatDiagnostics([error])),
    dependencies: dependencies?.() ?? [],
  };
}
