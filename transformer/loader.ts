/** The hooks, with the compiler in this process. */
import { hooksOf } from './hooks.js';
import { ModuleCompiler } from './module-compiler.js';

export const { resolve, load } = hooksOf(new ModuleCompiler());
