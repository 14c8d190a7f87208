/** Takes one file through the transformer and on to JavaScript, for a bundler or for Node. */
import { ts } from 'ts-morph';
import { QuickStoreError } from '../core/base/errors.js';
import { formatDiagnostics } from './diagnostics.js';
import type { Project } from './project.js';
import { throughTransform, type SourceMap } from './source-maps.js';
import { transformFile, type Transformed } from './transform-file.js';

export class Compilation {
  private readonly file: ts.SourceFile;
  private readonly transformed: Transformed;

  constructor(
    private readonly project: Project,
    fileName: string,
  ) {
    this.file = project.include(fileName);
    this.transformed = transformFile(project, this.file);
  }

  /** Whether the file has anything to do with persistent classes. */
  get isAffected(): boolean {
    return this.transformed.output !== undefined || this.transformed.dependencies !== undefined;
  }

  /** A decorator that is not yet known to be `@persistent` may become so by a change to another file. */
  get mayHaveSchema(): boolean {
    const isDecorated = (node: ts.Node): boolean | undefined =>
      (ts.isClassLike(node) && ts.getDecorators(node) !== undefined) ||
      ts.forEachChild(node, isDecorated);
    return isDecorated(this.file) ?? false;
  }

  /** The other files that the result depends on. */
  get dependencies(): string[] {
    const { configPath } = this.project;
    return [...(this.transformed.dependencies?.() ?? []), ...(configPath ? [configPath] : [])];
  }

  /** Decorators are always lowered: neither Node nor Vite would do it. */
  toJavaScript(): { code: string; map: SourceMap } {
    const { file, project } = this;
    const { output, diagnostics } = this.transformed;
    const errors = [
      ...project.configErrors,
      ...project.program.getSyntacticDiagnostics(file),
      ...diagnostics,
    ];
    if (errors.length > 0) throw new QuickStoreError('INVALID_CLASS', formatDiagnostics(errors));

    // Whatever the project's default target, Node needs nothing lowered to ES5.
    const { target = ts.ScriptTarget.ES2022 } = project.config.written;
    const {
      useDefineForClassFields = (project.options.target ?? target) >= ts.ScriptTarget.ES2022,
    } = project.options;
    const compilerOptions: ts.CompilerOptions = {
      ...project.options,
      target: Math.min(target, ts.ScriptTarget.ES2022),
      useDefineForClassFields,
      module: file.fileName.endsWith('.cts') ? ts.ModuleKind.CommonJS : ts.ModuleKind.ESNext,
      moduleResolution: ts.ModuleResolutionKind.Bundler,
      rewriteRelativeImportExtensions: false,
      sourceMap: true,
      inlineSourceMap: false,
      inlineSources: true,
      sourceRoot: undefined,
      mapRoot: undefined,
    };
    const { outputText, sourceMapText } = ts.transpileModule(output?.code ?? file.text, {
      compilerOptions,
      fileName: file.fileName,
    });
    const map = { ...(JSON.parse(sourceMapText!) as SourceMap), sources: [file.fileName] };
    return {
      code: outputText.replace(/\/\/# sourceMappingURL=\S*$/, ''),
      map: output ? throughTransform(map, output.mappings, file.text) : map,
    };
  }
}
