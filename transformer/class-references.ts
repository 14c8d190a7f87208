/**
 * Writes how a schema names the class that a reference leads to.
 *
 * A class that is imported only as a type may never be loaded, so its module is imported too. But a
 * new import can close a cycle, and then some module would run before one that it needs at once, as
 * a subclass needs its base. There the class is looked up by its stored name, at `openStore`.
 */
import path from 'node:path';
import { ts } from 'ts-morph';
import type { ImportGraph } from './import-graph.js';
import type { Persistence } from './persistence.js';
import { quoted, RUNTIME, type Rewrite } from './rewrite.js';
import { Unstorable } from './unstorable.js';

export class ClassReferences {
  constructor(
    private readonly persistence: Persistence,
    private readonly graph: ImportGraph,
    private readonly rewrite: Rewrite,
    /** The class whose schema is being written. */
    private readonly owner: ts.ClassLikeDeclaration,
  ) {}

  thunkFor(target: ts.ClassLikeDeclaration, type: ts.Type): string {
    const expression =
      target.getSourceFile() === this.rewrite.file ? this.local(target) : this.imported(target);
    if (expression) return `() => ${expression}`;
    const name = this.storedNameOf(target);
    if (name !== undefined) return `${RUNTIME}.classNamed(${quoted(name)})`;
    throw new Unstorable(type, 'is a class that this module cannot import');
  }

  private local(target: ts.ClassLikeDeclaration): string | undefined {
    const name = target.name?.text;
    const found =
      name && this.persistence.checker.resolveName(name, this.owner, ts.SymbolFlags.Value, true);
    return found && this.is(this.persistence.checker.getExportSymbolOfSymbol(found), target)
      ? name
      : undefined;
  }

  private imported(target: ts.ClassLikeDeclaration): string | undefined {
    const { graph, rewrite } = this;
    const home = target.getSourceFile();
    const existing = graph.importsOf(rewrite.file);
    const direct = existing.filter(({ file }) => file === home);
    const candidates = [...direct, ...existing];
    if (!home.isDeclarationFile)
      candidates.splice(direct.length, 0, {
        file: home,
        specifier: relativeSpecifier(rewrite.file, home),
      });
    for (const { file, specifier } of candidates) {
      const name = this.exportedName(file, target);
      if (name === undefined) continue;
      return graph.mayImport(rewrite.file, file)
        ? `${rewrite.importModule(specifier)}[${quoted(name)}]`
        : undefined;
    }
    return undefined;
  }

  private exportedName(file: ts.SourceFile, target: ts.ClassLikeDeclaration): string | undefined {
    const { checker } = this.persistence;
    const module = checker.getSymbolAtLocation(file);
    const isValue = (symbol: ts.Symbol): boolean =>
      !symbol.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration);
    return (
      module &&
      checker
        .getExportsOfModule(module)
        .find((symbol) => this.is(symbol, target) && isValue(symbol))?.name
    );
  }

  private storedNameOf(target: ts.ClassLikeDeclaration): string | undefined {
    const { persistence } = this;
    const call = persistence.registrationOf(target);
    const isDecorator = call && call === persistence.decoratorOn(target, 'persistent');
    const properties = call?.arguments.filter(ts.isObjectLiteralExpression)[0]?.properties;
    const name = isDecorator
      ? call.arguments[0]
      : properties
          ?.filter(ts.isPropertyAssignment)
          .find((property) => property.name.getText() === 'name')?.initializer;
    const type = name && persistence.checker.getTypeAtLocation(name);
    return type?.isStringLiteral() ? type.value : undefined;
  }

  private is(symbol: ts.Symbol, target: ts.ClassLikeDeclaration): boolean {
    return this.persistence.original(symbol).valueDeclaration === target;
  }
}

function relativeSpecifier(from: ts.SourceFile, to: ts.SourceFile): string {
  const relative = path.posix.relative(path.posix.dirname(from.fileName), to.fileName);
  return (relative.startsWith('../') ? relative : `./${relative}`).replace(
    /\.([cm]?)tsx?$/,
    '.$1js',
  );
}
