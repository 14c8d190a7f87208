import { ts } from 'ts-morph';
import { isInstalled } from './file-names.js';

interface Import {
  readonly specifier: string;
  readonly file: ts.SourceFile;
}

/** Which of a program's files import which, for values or for types. */
export class ImportGraph {
  private readonly checker: ts.TypeChecker;
  private readonly imports = new Map<ts.SourceFile, Import[]>();
  private readonly closures = new Map<ts.SourceFile, Set<ts.SourceFile>>();
  private readonly harmlessCycles = new Map<ts.SourceFile, boolean>();

  constructor(private readonly program: ts.Program) {
    this.checker = program.getTypeChecker();
  }

  importsOf(importer: ts.SourceFile): Import[] {
    return memo(this.imports, importer, () =>
      ts.preProcessFile(importer.text).importedFiles.flatMap(({ fileName: specifier, pos }) => {
        const file = this.checker.getSymbolAtLocation(nodeAt(importer, pos + 1))?.valueDeclaration;
        return file && ts.isSourceFile(file) ? [{ specifier, file }] : [];
      }),
    );
  }

  /** The file, and all of the project's own that it leads to. */
  closureOf(start: ts.SourceFile): Set<ts.SourceFile> {
    return memo(this.closures, start, () => {
      const found = new Set([start]);
      for (const next of found) {
        if (isInstalled(next.fileName)) continue;
        for (const { file } of this.importsOf(next))
          if (!isInstalled(file.fileName)) found.add(file);
      }
      return found;
    });
  }

  /** The project's own files whose types may reach this one's. */
  dependenciesOf(file: ts.SourceFile): string[] {
    const isGlobal = (other: ts.SourceFile): boolean =>
      !isInstalled(other.fileName) &&
      (!ts.isExternalModule(other) || /\bdeclare\s+(global|module)\b/.test(other.text));
    const all = new Set([
      ...this.closureOf(file),
      ...this.program.getSourceFiles().filter(isGlobal),
    ]);
    return [...all].filter((other) => other !== file).map(({ fileName }) => fileName);
  }

  /** False if the import would be on a cycle, in which some module needs another as it starts. */
  mayImport(importer: ts.SourceFile, target: ts.SourceFile): boolean {
    if (!this.closureOf(target).has(importer)) return true;
    if (!this.harmlessCycles.has(importer)) {
      const cycle = new Set(
        [...this.closureOf(importer)].filter((file) => this.closureOf(file).has(importer)),
      );
      const isDelicate = (file: ts.SourceFile): boolean =>
        [...this.neededAtOnceBy(file)].some((other) => other !== file && cycle.has(other));
      const isHarmless = ![...cycle].some(isDelicate);
      for (const file of cycle) this.harmlessCycles.set(file, isHarmless);
    }
    return this.harmlessCycles.get(importer)!;
  }

  /** The files whose exports it uses outside any function. */
  private neededAtOnceBy(file: ts.SourceFile): Set<ts.SourceFile> {
    const needed = new Set<ts.SourceFile>();
    const visit = (node: ts.Node): void => {
      if (
        ts.isImportDeclaration(node) ||
        ts.isExportDeclaration(node) ||
        ts.isInterfaceDeclaration(node)
      )
        return;
      if (ts.isHeritageClause(node) && node.token === ts.SyntaxKind.ImplementsKeyword) return;
      if (ts.isTypeNode(node) && !ts.isExpressionWithTypeArguments(node)) return;
      if (ts.isFunctionLike(node) || isInstanceProperty(node)) {
        return ((ts.canHaveDecorators(node) && ts.getDecorators(node)) || []).forEach(visit);
      }
      const symbol = ts.isIdentifier(node) ? this.checker.getSymbolAtLocation(node) : undefined;
      const original =
        symbol && symbol.flags & ts.SymbolFlags.Alias
          ? this.checker.getAliasedSymbol(symbol)
          : undefined;
      if (original?.valueDeclaration) needed.add(original.valueDeclaration.getSourceFile());
      ts.forEachChild(node, visit);
    };
    if (!file.isDeclarationFile) visit(file);
    return needed;
  }
}

function isInstanceProperty(node: ts.Node): boolean {
  return (
    ts.isPropertyDeclaration(node) && !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Static)
  );
}

function nodeAt(node: ts.Node, position: number): ts.Node {
  const child = ts.forEachChild(node, (next) =>
    next.pos <= position && position < next.end ? next : undefined,
  );
  return child ? nodeAt(child, position) : node;
}

function memo<Key, Value>(map: Map<Key, Value>, key: Key, compute: () => Value): Value {
  if (!map.has(key)) map.set(key, compute());
  return map.get(key)!;
}
