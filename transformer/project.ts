/**
 * A TypeScript project, kept up to date with the disk.
 *
 * The compiler and its library files are ts-morph's. Its own Project does not look at the "type" of
 * a package, and so would emit and resolve `nodenext` modules wrongly: hence a compiler host here.
 */
import fs from 'node:fs';
import { Project as MorphProject, ts } from 'ts-morph';
import { QuickStoreError } from '../core/base/errors.js';
import { readConfig, withOptions, type Config } from './config.js';
import { isInstalled } from './file-names.js';

const LIB_FOLDER = '/node_modules/typescript/lib';
const EMPTY_FILES = 18_002;
const NO_INPUTS = 18_003;

interface CachedFile {
  readonly file: ts.SourceFile;
  readonly version: string;
}

let libraries: ts.ModuleResolutionHost | undefined;

export class Project {
  config: Config;
  private readonly files = new Map<string, CachedFile>();
  /** Files that are asked for, and that the configuration does not lead to. */
  private readonly extraRoots = new Set<string>();
  private readonly overrides = new Map<string, string>();
  private current: ts.Program | undefined;
  private nullAware: ts.Program | undefined;
  private configVersion: string;

  constructor(readonly configPath: string | undefined) {
    this.config = readConfig(configPath);
    this.configVersion = this.versionOfConfig();
  }

  get options(): ts.CompilerOptions {
    return this.config.options;
  }

  /** Those that matter to one file: a project need not list the files that it is run on. */
  get configErrors(): ts.Diagnostic[] {
    return this.config.errors.filter(({ code }) => code !== NO_INPUTS && code !== EMPTY_FILES);
  }

  get program(): ts.Program {
    return (this.current ??= this.createProgram(this.options));
  }

  /**
   * The program that schemas are inferred from. Without `strictNullChecks` the checker drops null
   * from every type. Nor may a schema change with the defaults of the project's TypeScript.
   */
  get nullAwareProgram(): ts.Program {
    const { written, options } = this.config;
    const { strict = true, strictNullChecks = strict, target } = written;
    if (strictNullChecks && options.strict === written.strict && options.target === target)
      return this.program;
    const changes = { types: options.types, strictNullChecks: true };
    return (this.nullAware ??= this.createProgram(withOptions(written, changes)));
  }

  /** Makes sure that the program has the file: with `text` if it is given, else as on disk. */
  include(fileName: string, text?: string): ts.SourceFile {
    const isAsOnDisk = text === undefined || text === ts.sys.readFile(fileName);
    if (isAsOnDisk) this.overrides.delete(fileName);
    else this.overrides.set(fileName, text);
    if (this.isStale(fileName)) this.forgetPrograms();
    if (!this.program.getSourceFile(fileName)) {
      this.extraRoots.add(fileName);
      this.forgetPrograms();
    }
    const file = this.program.getSourceFile(fileName);
    if (file) return file;
    this.extraRoots.delete(fileName);
    this.overrides.delete(fileName);
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${fileName} is not a TypeScript file that can be read.`,
    );
  }

  /** Looks at the disk again. Returns whether anything that it depends on has changed. */
  refresh(): boolean {
    this.config = readConfig(this.configPath);
    const configVersion = this.versionOfConfig();
    const hasChanged = configVersion !== this.configVersion;
    // How a file is parsed and bound depends on the options.
    if (hasChanged) this.files.clear();
    this.configVersion = configVersion;
    if (hasChanged) this.forgetPrograms();
    return this.refreshFiles() || hasChanged;
  }

  private refreshFiles(): boolean {
    const stale = [...this.files.keys()].filter((name) => !isInstalled(name) && this.isStale(name));
    for (const name of stale) this.files.delete(name);
    if (stale.length > 0) this.forgetPrograms();
    return stale.length > 0;
  }

  /** It shares its files with the project's own program, but for those in `replacements`. */
  createProgram(
    options: ts.CompilerOptions,
    replacements?: ReadonlyMap<string, string>,
  ): ts.Program {
    const { fileNames, projectReferences, errors } = this.config;
    libraries ??= new MorphProject().getModuleResolutionHost();
    const isLibrary = (name: string): boolean => name.startsWith(LIB_FOLDER);
    const disk = ts.createCompilerHost(options);
    const host: ts.CompilerHost = {
      ...disk,
      jsDocParsingMode: ts.JSDocParsingMode.ParseForTypeErrors,
      getDefaultLibLocation: () => LIB_FOLDER,
      getDefaultLibFileName: () => `${LIB_FOLDER}/${ts.getDefaultLibFileName(options)}`,
      fileExists: (name) =>
        this.overrides.has(name) || (isLibrary(name) ? libraries! : disk).fileExists(name),
      readFile: (name) =>
        this.overrides.get(name) ?? (isLibrary(name) ? libraries! : disk).readFile(name),
      getSourceFile: (name, how) => {
        const replacement = replacements?.get(name);
        if (replacement !== undefined) return ts.createSourceFile(name, replacement, how);
        if (this.files.has(name) && !this.isStale(name)) return this.files.get(name)!.file;
        const [version, text] = [this.versionOf(name), host.readFile(name)];
        if (text === undefined) return undefined;
        const file = ts.createSourceFile(name, text, how);
        this.files.set(name, { file, version });
        return file;
      },
    };
    const rootNames = [...fileNames, ...this.extraRoots];
    return ts.createProgram({
      rootNames,
      options,
      host,
      projectReferences,
      configFileParsingDiagnostics: errors,
    });
  }

  forgetPrograms(): void {
    this.current = this.nullAware = undefined;
  }

  private isStale(name: string): boolean {
    const cached = this.files.get(name);
    return cached !== undefined && cached.version !== this.versionOf(name);
  }

  private versionOf(name: string): string {
    if (name.startsWith(LIB_FOLDER)) return '';
    const stats = this.overrides.has(name)
      ? undefined
      : fs.statSync(name, { throwIfNoEntry: false });
    return stats ? `${stats.ctimeMs} ${stats.size}` : `text ${this.overrides.get(name)}`;
  }

  private versionOfConfig(): string {
    const { options, fileNames, errors } = this.config;
    return JSON.stringify([options, fileNames, errors.length]);
  }
}
