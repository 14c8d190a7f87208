import { formatDiagnostics } from './diagnostics.js';
import { toFileName } from './project.js';
import type { SourceMap } from './source-maps.js';
import { transformFile } from './transform-file.js';
import { Workspace } from './workspace.js';

export interface TransformOptions {
  /** By default, the nearest tsconfig.json above the file. */
  tsconfig?: string;
}

export interface TransformResult {
  /** TypeScript. It is the source itself if that touches no persistent class. */
  code: string;
  /** Undefined if nothing has changed. */
  map: SourceMap | undefined;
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
  { tsconfig }: TransformOptions = {},
): TransformResult {
  const [fileName, configPath] = [toFileName(file), tsconfig && toFileName(tsconfig)];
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
    errors: diagnostics.map((error) => formatDiagnostics([error])),
    dependencies: dependencies?.() ?? [],
  };
}
