/** Compiles a project as tsc would, with the transformer between the checker and the emitter. */
import { ts } from 'ts-morph';
import { formatDiagnostics } from './diagnostics.js';
import { Project, toFileName } from './project.js';
import { changeInlineMap, throughTransform, type SourceMap } from './source-maps.js';
import { transformFile } from './transform-file.js';

export interface BuildReport {
  ok: boolean;
  /** How many files were compiled, and how many of those the transformer changed. */
  files: number;
  transformed: number;
  /** Each in tsc's form. */
  errors: string[];
}

type Outputs = Map<ts.SourceFile, { code: string; mappings: string }>;

export class Builder {
  private readonly project: Project;

  /** As tsc's `-p`, it takes a configuration file or its directory. */
  constructor(location: string) {
    this.project = new Project(
      toFileName(ts.sys.directoryExists(location) ? `${location}/tsconfig.json` : location),
    );
  }

  /** Whether there is anything new to build. */
  refresh(): boolean {
    return this.project.refresh();
  }

  /** Types and declarations are those of the code as it was written. */
  build(): BuildReport {
    const { project } = this;
    const { program, options } = project;
    const sources = program
      .getSourceFiles()
      .filter((file) => !file.isDeclarationFile && !program.isSourceFileFromExternalLibrary(file));
    const diagnostics = [
      ...program.getConfigFileParsingDiagnostics(),
      ...program.getOptionsDiagnostics(),
      ...program.getSyntacticDiagnostics(),
      ...program.getGlobalDiagnostics(),
      ...program.getSemanticDiagnostics(),
      // Otherwise emitting the declarations finds these.
      ...(options.noEmit && options.declaration ? program.getDeclarationDiagnostics() : []),
    ];
    const outputs: Outputs = new Map();
    let mayEmit = !options.noEmit && !(options.noEmitOnError && diagnostics.length > 0);
    for (const file of sources.filter(({ fileName }) => /\.[cm]?tsx?$/.test(fileName))) {
      const { output, diagnostics: own } = transformFile(project, file);
      if (output) outputs.set(file, output);
      diagnostics.push(...own);
      // Its class would lack a field.
      if (own.length > 0) mayEmit = false;
    }
    if (mayEmit) diagnostics.push(...this.emit(outputs));
    const errors = ts
      .sortAndDeduplicateDiagnostics(diagnostics)
      .map((error) => formatDiagnostics([error]));
    return { ok: errors.length === 0, files: sources.length, transformed: outputs.size, errors };
  }

  private emit(outputs: Outputs): ts.Diagnostic[] {
    const { program, options } = this.project;
    const write: ts.WriteFileCallback = (name, text, hasMark) => {
      // A record of this build would tell tsc that its own outputs are up to date.
      if (!name.endsWith('.tsbuildinfo')) ts.sys.writeFile(name, text, hasMark);
    };
    if (outputs.size === 0 || options.emitDeclarationOnly)
      return [...program.emit(undefined, write).diagnostics];

    const writeRemapped: ts.WriteFileCallback = (name, text, hasMark, _onError, sources) => {
      const original = sources && program.getSourceFile(sources[0].fileName)!;
      const output = original && outputs.get(original);
      if (!output) return write(name, text, hasMark);
      const remap = (map: SourceMap): SourceMap =>
        throughTransform(map, output.mappings, original.text);
      if (name.endsWith('.map'))
        write(name, JSON.stringify(remap(JSON.parse(text) as SourceMap)), hasMark);
      else write(name, options.inlineSourceMap ? changeInlineMap(text, remap) : text, hasMark);
    };
    const results = [this.transformedProgram(outputs).emit(undefined, writeRemapped)];
    if (options.declaration ?? options.composite)
      results.push(program.emit(undefined, write, undefined, true));
    return results.flatMap((result) => result.diagnostics);
  }

  /** It is only for emitting JavaScript. */
  private transformedProgram(outputs: Outputs): ts.Program {
    const { program, options } = this.project;
    const hasConstEnum = program.getSourceFiles().some(({ text }) => /\bconst\s+enum\b/.test(text));
    const changes: ts.CompilerOptions = {
      declaration: false,
      declarationMap: false,
      composite: false,
      incremental: false,
      noCheck: true,
      noEmitOnError: false,
      // Or the emitter would check every property access again, in case it is a const enum's.
      isolatedModules: options.isolatedModules ?? !hasConstEnum,
    };
    const replacements = new Map(Array.from(outputs, ([file, { code }]) => [file.fileName, code]));
    return this.project.createProgram({ ...options, ...changes }, replacements);
  }
}
