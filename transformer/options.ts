import { QuickStoreError } from '../core/base/errors.js';
import { toFileName } from './file-names.js';

/** The options of `transform`, and of the bundler plugin. */
export interface TransformOptions {
  /** The project's configuration. By default, the nearest tsconfig.json above the file. */
  tsconfig?: string;
}

/** Checks the options, and gives the configuration that they name, if any. */
export function configPathIn(options: TransformOptions = {}): string | undefined {
  if (typeof options !== 'object' || options === null)
    throw invalid('The options must be an object');
  const { tsconfig, ...others } = options;
  const [unknown] = Object.keys(others);
  if (unknown) throw invalid(`${unknown} is not an option. The options are: tsconfig`);
  if (tsconfig === undefined) return undefined;
  if (typeof tsconfig === 'string' && tsconfig !== '') return toFileName(tsconfig);
  throw invalid('The option tsconfig must be the path of a tsconfig.json');
}

function invalid(message: string): QuickStoreError {
  return new QuickStoreError('INVALID_OPTION', `${message}.`);
}
