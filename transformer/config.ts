/**
 * Reads a tsconfig.json as the project's own TypeScript would.
 *
 * The compiler here is TypeScript 6. Version 5 has other defaults, and later ones know more targets,
 * libraries and options.
 */
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { ts } from 'ts-morph';

const { ModuleKind, ModuleResolutionKind, ScriptTarget } = ts;

const OUR_VERSION = 6;
const UNKNOWN_OPTION = [5023, 5025];
const UNKNOWN_VALUE = 6046;
const LATER_EDITION = /^"es(20[2-9]\d|next)(\.[\w.]+)?"$/i;

export interface Config extends ts.ParsedCommandLine {
  /** The options, without the defaults of TypeScript 5. */
  readonly written: ts.CompilerOptions;
  /** Whether `rootDir` is the folder that has all of the sources, and not the project's. */
  readonly infersRootDir: boolean;
}

/** For a file that no tsconfig.json is above. */
const DEFAULT_OPTIONS: ts.CompilerOptions = {
  target: ScriptTarget.ES2022,
  module: ModuleKind.Preserve,
  strict: true,
};

export function readConfig(configPath: string | undefined): Config {
  const config = configPath === undefined ? empty([]) : parseAnyEdition(configPath);
  const version = configPath === undefined ? OUR_VERSION : typeScriptVersionAt(configPath);
  const written = config.options;
  const isOlder = version < OUR_VERSION;
  return {
    ...config,
    written,
    options: isOlder ? withOptions(written, defaultsOfVersion5(written)) : written,
    errors: config.errors.filter(
      ({ code }) => version <= OUR_VERSION || !UNKNOWN_OPTION.includes(code),
    ),
    infersRootDir: isOlder && written.rootDir === undefined && !written.composite,
  };
}

/** A spread would lose the file that the options came from, and errors would then name no line. */
export function withOptions(
  options: ts.CompilerOptions,
  changes: ts.CompilerOptions,
): ts.CompilerOptions {
  const copy = Object.defineProperties({}, Object.getOwnPropertyDescriptors(options));
  return Object.assign(copy, changes);
}

function typeScriptVersionAt(configPath: string): number {
  try {
    const manifest = createRequire(configPath).resolve('typescript/package.json');
    const { version } = JSON.parse(fs.readFileSync(manifest, 'utf8')) as { version: string };
    return Number.parseInt(version) || OUR_VERSION;
  } catch {
    return OUR_VERSION;
  }
}

function defaultsOfVersion5(written: ts.CompilerOptions): ts.CompilerOptions {
  const nodeTargets = new Map([
    [ModuleKind.Node16, ScriptTarget.ES2022],
    [ModuleKind.Node18, ScriptTarget.ES2022],
    [ModuleKind.Node20, ScriptTarget.ES2023],
    [ModuleKind.NodeNext, ScriptTarget.ESNext],
  ]);
  const {
    strict = false,
    alwaysStrict = strict,
    types = ['*'],
    target = nodeTargets.get(written.module!) ?? ScriptTarget.ES5,
    module = target >= ScriptTarget.ES2015 ? ModuleKind.ES2015 : ModuleKind.CommonJS,
    // For an ES module the default is `classic`, which finds no package, and so not this one.
    moduleResolution = module === ModuleKind.CommonJS ? ModuleResolutionKind.Node10 : undefined,
    esModuleInterop = nodeTargets.has(module) || module === ModuleKind.Preserve,
    allowSyntheticDefaultImports = esModuleInterop ||
      module === ModuleKind.System ||
      moduleResolution === ModuleResolutionKind.Bundler,
    noUncheckedSideEffectImports = false,
    libReplacement = true,
  } = written;
  return {
    ...{ strict, alwaysStrict, types, target, module, moduleResolution, esModuleInterop },
    ...{ allowSyntheticDefaultImports, noUncheckedSideEffectImports, libReplacement },
    ignoreDeprecations: '6.0',
  };
}

/** An edition of JavaScript that is later than this compiler is read as the latest that it knows. */
function parseAnyEdition(configPath: string): ts.ParsedCommandLine {
  const first = parse(configPath);
  const texts = new Map<string, string>();
  let isTargetLater = false;
  for (const { code, file, start = 0, length = 0, messageText } of first.errors) {
    if (code !== UNKNOWN_VALUE || !file) continue;
    const text = texts.get(file.fileName) ?? file.text;
    const option = /'--(target|lib)'/.exec(ts.flattenDiagnosticMessageText(messageText, ''))?.[1];
    if (!option || !LATER_EDITION.test(text.slice(start, start + length))) continue;
    // Not `esnext` for a target, under which decorators would be left as they are.
    const known = (option === 'target' ? '"es2025"' : '"esnext"').padEnd(length);
    texts.set(file.fileName, text.slice(0, start) + known + text.slice(start + length));
    isTargetLater ||= option === 'target';
  }
  if (texts.size === 0) return first;
  const config = parse(configPath, texts);
  const { options } = config;
  if (isTargetLater && options.target === ScriptTarget.ES2025 && !options.noLib)
    options.lib ??= ['lib.esnext.full.d.ts'];
  return config;
}

function parse(configPath: string, texts?: ReadonlyMap<string, string>): ts.ParsedCommandLine {
  const errors: ts.Diagnostic[] = [];
  const config = ts.getParsedCommandLineOfConfigFile(configPath, undefined, {
    ...ts.sys,
    readFile: (name) => texts?.get(name) ?? ts.sys.readFile(name),
    onUnRecoverableConfigFileDiagnostic: (error) => void errors.push(error),
  });
  return config
    ? { ...config, errors: [...ts.getConfigFileParsingDiagnostics(config)] }
    : empty(errors);
}

function empty(errors: ts.Diagnostic[]): ts.ParsedCommandLine {
  return { options: DEFAULT_OPTIONS, fileNames: [], errors };
}
