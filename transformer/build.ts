/** Compiles a project as tsc would, with the transformer between the checker and the emitter. */
import path from 'node:path';
import { ts } from 'ts-morph';
import { withOptions } from './config.js';
import { formatDiagnostics } from './diagnostics.js';
import { toFileName } from './file-names.js';
import { Project } from './project.js';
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
    const program = this.rootedProgram();
    const options = program.getCompilerOptions();
    const sources = sourcesOf(program);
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
    if (mayEmit) diagnostics.push(...this.emit(program, outputs));
    const errors = ts
      .sortAndDeduplicateDiagnostics(diagnostics)
      .map((error) => formatDiagnostics([error]));
    return { ok: errors.length === 0, files: sources.length, transformed: outputs.size, errors };
  }

  /** The project's program, with the `rootDir` that its TypeScript would find. */
  private rootedProgram(): ts.Program {
    const { program, options, config } = this.project;
    if (!config.infersRootDir) return program;
    const folders = sourcesOf(program).map(({ fileName }) => path.dirname(fileName));
    if (folders.length === 0) return program;
    const rootDir = toFileName(folders.reduce(commonFolder));
    return this.project.createProgram(withOptions(options, { rootDir }));
  }

  private emit(program: ts.Program, outputs: Outputs): ts.Diagnostic[] {
    const options = program.getCompilerOptions();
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
    const results = [this.transformedProgram(program, outputs).emit(undefined, writeRemapped)];
    if (options.declaration ?? options.composite)
      results.push(program.emit(undefined, write, undefined, true));
    return results.flatMap((result) => result.diagnostics);
  }

  /** It is only for emitting JavaScript. */
  private transformedProgram(program: ts.Program, outputs: Outputs): ts.Program {
    const options = program.getCompilerOptions();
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

function sourcesOf(program: ts.Program): ts.SourceFile[] {
  return program
    .getSourceFiles()
    .filter((file) => !file.isDeclarationFile && !program.isSourceFileFromExternalLibrary(file));
}

function commonFolder(folder: string, other: string): string {
  const parent = path.dirname(folder);
  const isInside = path.relative(folder, other).split(path.sep)[0] !== '..';
  return isInside || parent === folder ? folder : commonFolder(parent, other);
}
