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
    const diagnostics = [...ts.getPreEmitDiagnostics(program)];
    const outputs: Outputs = new Map();
    let mayEmit = !options.noEmit && !(options.noEmitOnError && diagnostics.length > 0);
    for (const file of sources.filter(({ fileName }) => /\.[cm]?tsx?$/.test(fileName))) {
      const { output, diagnostics: own } = transformFile(project, file);
      if (output) outputs.set(file, output);
      diagnostics.push(...own);
      // Its class would lack a field.
      if (own.length > 0) mayEmit = false;
    }
    if (mayEmit) diagnostics.push(...this.emit(sources, outputs));
    const errors = ts
      .sortAndDeduplicateDiagnostics(diagnostics)
      .map((error) => formatDiagnostics([error]));
    return { ok: errors.length === 0, files: sources.length, transformed: outputs.size, errors };
  }

  private emit(sources: readonly ts.SourceFile[], outputs: Outputs): ts.Diagnostic[] {
    const { program, options } = this.project;
    const replacements = new Map(Array.from(outputs, ([file, { code }]) => [file.fileName, code]));
    const javaScriptOnly = {
      declaration: false,
      declarationMap: false,
      composite: false,
      noCheck: true,
      noEmitOnError: false,
    };
    const second =
      outputs.size > 0 && !options.emitDeclarationOnly
        ? this.project.createProgram({ ...options, ...javaScriptOnly }, replacements)
        : undefined;
    const write: ts.WriteFileCallback = (name, text, hasMark) =>
      ts.sys.writeFile(name, text, hasMark);

    return sources.flatMap((file) => {
      const output = outputs.get(file);
      if (!output || !second) return program.emit(file, write).diagnostics;
      const remap = (map: SourceMap): SourceMap =>
        throughTransform(map, output.mappings, file.text);
      const writeRemapped: ts.WriteFileCallback = (name, text, hasMark) => {
        const isMap = name.endsWith('.map');
        write(
          name,
          isMap
            ? JSON.stringify(remap(JSON.parse(text) as SourceMap))
            : changeInlineMap(text, remap),
          hasMark,
        );
      };
      const results = [second.emit(second.getSourceFile(file.fileName), writeRemapped)];
      if (options.declaration ?? options.composite)
        results.push(program.emit(file, write, undefined, true));
      return results.flatMap((result) => result.diagnostics);
    });
  }
}
