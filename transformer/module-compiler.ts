import { ts } from 'ts-morph';
import { Compilation } from './compile-file.js';
import type { Compiler } from './hooks.js';
import { inlineComment } from './source-maps.js';
import { Workspace } from './workspace.js';

/** Compiles the modules of a program as Node asks for them. It can serve one run after another. */
export class ModuleCompiler implements Compiler {
  private readonly workspace = new Workspace();
  /**
   * Only for files that have no schema. Other files' types decide their hooks too, but a hook that is out of date
   * changes speed, and not meaning.
   */
  private readonly outputs = new Map<string, { input: string; output: string }>();

  /** Anything may have changed since the last run, installed packages too. */
  startAgain(): void {
    this.workspace.startAgain();
  }

  resolve(specifier: string, importer: string): string | undefined {
    return this.workspace.resolve(specifier, importer);
  }

  compile(fileName: string, url: string): string {
    const project = this.workspace.projectOf(fileName);
    const input = JSON.stringify([
      project.options,
      project.configErrors.length,
      ts.sys.readFile(fileName),
    ]);
    const known = this.outputs.get(url);
    if (known?.input === input) return known.output;
    const compilation = new Compilation(project, fileName);
    const { code, map } = compilation.toJavaScript();
    const output = code + inlineComment({ ...map, sources: [url] });
    if (!compilation.mayHaveSchema) this.outputs.set(url, { input, output });
    return output;
  }
}
