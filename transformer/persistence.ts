/** Asks the checker which classes are persistent, and which properties are their fields. */
import { ts } from 'ts-morph';
import { unwrapped, type Access } from './syntax.js';

/** Where the package declares what the transformer looks for, as source or once built. */
const API_FILE = /\/quickstore\/(schema\/(decorators|define)|binding\/large-object)(\.d)?\.ts$/;

export class Persistence {
  readonly checker: ts.TypeChecker;
  private readonly types = new Map<ts.Node, ts.Type>();
  private readonly verdicts = new Map<ts.ClassLikeDeclaration, boolean>();

  constructor(readonly program: ts.Program) {
    this.checker = program.getTypeChecker();
  }

  /** Whether it is the package's export of that name, however it was imported. */
  isApi(symbol: ts.Symbol | undefined, name: string): boolean {
    const original = symbol && this.original(symbol);
    return (
      original?.name === name &&
      API_FILE.test(original.declarations?.[0].getSourceFile().fileName ?? '')
    );
  }

  /** The checker would work an expression's type out again each time. */
  typeOf(node: ts.Node): ts.Type {
    if (!this.types.has(node)) this.types.set(node, this.checker.getTypeAtLocation(node));
    return this.types.get(node)!;
  }

  original(symbol: ts.Symbol): ts.Symbol {
    return symbol.flags & ts.SymbolFlags.Alias ? this.checker.getAliasedSymbol(symbol) : symbol;
  }

  decoratorOn(
    node: ts.Node,
    name: 'persistent' | 'field' | 'transient' | 'backlink',
  ): ts.CallExpression | undefined {
    const calls = ((ts.canHaveDecorators(node) && ts.getDecorators(node)) || []).map(
      ({ expression }) => unwrapped(expression),
    );
    return calls.filter(ts.isCallExpression).find((call) => this.isCallOf(call, name));
  }

  /** Whether a property is marked as one that has no stored value. */
  isUnstored(property: ts.Node): boolean {
    return !!(this.decoratorOn(property, 'transient') ?? this.decoratorOn(property, 'backlink'));
  }

  /** The call of `persistent` or `define` that makes the class persistent. */
  registrationOf(declaration: ts.ClassLikeDeclaration): ts.CallExpression | undefined {
    const decorator = this.decoratorOn(declaration, 'persistent');
    const file = declaration.getSourceFile();
    if (decorator || file.isDeclarationFile || !file.text.includes('define')) return decorator;
    const symbol = this.checker.getTypeAtLocation(declaration).getSymbol();
    const search = (node: ts.Node): ts.CallExpression | undefined =>
      symbol && this.classDefinedBy(node) === symbol
        ? (node as ts.CallExpression)
        : ts.forEachChild(node, search);
    return search(file);
  }

  /** Undefined unless the node is a call of `define`. */
  classDefinedBy(node: ts.Node): ts.Symbol | undefined {
    const isDefine =
      ts.isCallExpression(node) && node.arguments.length === 2 && this.isCallOf(node, 'define');
    return isDefine ? this.checker.getTypeAtLocation(node.arguments[0]).getSymbol() : undefined;
  }

  isPersistent(declaration: ts.ClassLikeDeclaration): boolean {
    if (!this.verdicts.has(declaration))
      this.verdicts.set(declaration, !!this.registrationOf(declaration));
    return this.verdicts.get(declaration)!;
  }

  /** The class of an instance type, then each class that it extends. */
  lineageOf(type: ts.Type): ts.ClassLikeDeclaration[] {
    const symbol = type.getSymbol();
    const declaration = symbol?.valueDeclaration;
    if (!declaration || !ts.isClassLike(declaration) || !isInstanceType(type)) return [];
    const declared = this.checker.getDeclaredTypeOfSymbol(symbol) as ts.InterfaceType;
    const bases = this.checker.getBaseTypes(declared).flatMap((base) => this.alternatives(base));
    return [declaration, ...bases.flatMap((base) => this.lineageOf(base))];
  }

  /** The types that a value of the type may have or must have, with type parameters resolved. */
  alternatives(type: ts.Type): ts.Type[] {
    const resolved = this.checker.getBaseConstraintOfType(type) ?? type;
    return resolved.isUnionOrIntersection()
      ? resolved.types.flatMap((part) => this.alternatives(part))
      : [resolved];
  }

  mayBePersistent(type: ts.Type): boolean {
    return this.alternatives(type).some((part) =>
      this.lineageOf(part).some((c) => this.isPersistent(c)),
    );
  }

  /** The name of the field that it reads or writes, if it may be one. */
  fieldAt(access: Access): string | undefined {
    const name = this.nameAt(access);
    return name !== undefined && this.isField(this.typeOf(access.expression), name)
      ? name
      : undefined;
  }

  isField(owner: ts.Type, name: string): boolean {
    return this.alternatives(owner).some((type) => {
      const declaration = this.checker.getPropertyOfType(type, name)?.declarations?.[0];
      const home = declaration && classOfProperty(declaration);
      if (!home || this.isUnstored(declaration)) return false;
      return (
        !!this.decoratorOn(declaration, 'field') ||
        this.isPersistent(home) ||
        this.mayBePersistent(type)
      );
    });
  }

  /** Whether evaluating it again can do nothing, and gives the same: `this`, or a variable. */
  isStable(expression: ts.Expression): boolean {
    const node = unwrapped(expression);
    if (node.kind === ts.SyntaxKind.ThisKeyword) return true;
    const declaration = ts.isIdentifier(node)
      ? this.checker.getSymbolAtLocation(node)?.declarations?.[0]
      : undefined;
    if (!declaration || declaration.getSourceFile() !== node.getSourceFile()) return false;
    return !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Ambient);
  }

  private nameAt(access: Access): string | undefined {
    if (ts.isPropertyAccessExpression(access))
      return ts.isIdentifier(access.name) ? access.name.text : undefined;
    const key = this.typeOf(access.argumentExpression);
    return key.isStringLiteral() ? key.value : undefined;
  }

  private isCallOf(call: ts.CallExpression, name: string): boolean {
    return this.isApi(this.checker.getSymbolAtLocation(call.expression), name);
  }
}

/** The class that declares it, if it is an instance property or a parameter property. */
export function classOfProperty(declaration: ts.Declaration): ts.ClassLikeDeclaration | undefined {
  if (ts.isParameterPropertyDeclaration(declaration, declaration.parent))
    return declaration.parent.parent;
  const isStatic = ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Static;
  return ts.isPropertyDeclaration(declaration) && !isStatic ? declaration.parent : undefined;
}

/** Not `typeof Part`, whose symbol is the class's too. */
function isInstanceType(type: ts.Type): boolean {
  return !((type as ts.ObjectType).objectFlags & ts.ObjectFlags.Anonymous);
}
