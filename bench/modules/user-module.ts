/** Loads a user's module in a measuring process: a scheme, or a workload. */
import { register } from 'node:module';
import { pathToFileURL } from 'node:url';

export interface UserModule {
  /** As the user gave it. */
  readonly file: string;
  /** A directory in which the processes of one run share what they have compiled. */
  readonly compiled: string;
}

export const TYPESCRIPT = /\.([cm]?ts|tsx)$/;

let isRegistered = false;

export async function importDefault({ file, compiled }: UserModule): Promise<unknown> {
  if (TYPESCRIPT.test(file) && !isRegistered) {
    register('./typescript-hooks.js', import.meta.url, { data: compiled });
    isRegistered = true;
  }
  const exported = ((await import(pathToFileURL(file).href)) as { default?: unknown }).default;
  // CommonJS that was compiled from a module has its default one level down.
  const { __esModule, default: inner } = (exported ?? {}) as Record<string, unknown>;
  return __esModule ? inner : exported;
}
