/** What a whole program says of a type that its own declaration does not. */
import { ts } from 'ts-morph';
import type { Persistence } from './persistence.js';

export class Census {
  private defined: Set<ts.Node | undefined> | undefined;
  private implemented: Set<ts.Symbol> | undefined;

  constructor(private readonly persistence: Persistence) {}

  /** Whether any file gives the class to `define`. */
  isDefined(declaration: ts.ClassLikeDeclaration): boolean {
    const { persistence } = this;
    this.defined ??= new Set(
      this.nodesInFilesWith('define').map(
        (node) => persistence.classDefinedBy(node)?.valueDeclaration,
      ),
    );
    return this.defined.has(declaration);
  }

  /** Whether a persistent class says that it implements the type, or one that extends it. */
  isImplemented(type: ts.Type): boolean {
    const symbol = type.getSymbol();
    return !!symbol && (this.implemented ??= this.findImplemented()).has(symbol);
  }

  private findImplemented(): Set<ts.Symbol> {
    const { persistence } = this;
    const { checker } = persistence;
    const found = new Set<ts.Symbol>();
    const add = (whole: ts.Type): void => {
      for (const type of persistence.alternatives(whole)) {
        const symbol = type.getSymbol();
        if (!symbol || found.has(symbol)) continue;
        found.add(symbol);
        const declared = checker.getDeclaredTypeOfSymbol(symbol);
        if (declared.isClassOrInterface()) checker.getBaseTypes(declared).forEach(add);
      }
    };
    for (const node of [
      ...this.nodesInFilesWith('persistent'),
      ...this.nodesInFilesWith('define'),
    ]) {
      const isDecorated = ts.isClassLike(node) && persistence.decoratorOn(node, 'persistent');
      const symbol = isDecorated
        ? checker.getTypeAtLocation(node).getSymbol()
        : persistence.classDefinedBy(node);
      for (const { heritageClauses = [] } of symbol
        ? persistence.lineageOf(checker.getDeclaredTypeOfSymbol(symbol))
        : []) {
        const clause = heritageClauses.find(
          ({ token }) => token === ts.SyntaxKind.ImplementsKeyword,
        );
        for (const each of clause?.types ?? []) add(checker.getTypeAtLocation(each));
      }
    }
    return found;
  }

  /** The classes and calls of the program's own files that have the word. */
  private nodesInFilesWith(word: string): ts.Node[] {
    const nodes: ts.Node[] = [];
    const visit = (node: ts.Node): void => {
      if (ts.isClassLike(node) || ts.isCallExpression(node)) nodes.push(node);
      ts.forEachChild(node, visit);
    };
    for (const file of this.persistence.program.getSourceFiles())
      if (!file.isDeclarationFile && file.text.includes(word)) visit(file);
    return nodes;
  }
}
