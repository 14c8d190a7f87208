/**
 * Takes reads of stored lists past their Proxies, whose traps cost far more than the read.
 *
 * | The read                    | Becomes                                 |
 * | --------------------------- | --------------------------------------- |
 * | `list[i]`, `list.length`    | `at(VIEW, i)`, `lengthOf(VIEW)`         |
 * | `for (… of p.parts)`        | `for (… of VIEW)`                       |
 *
 * VIEW is `site(p) ?? p.parts` for a field of a variable, and else `view(list)`. Either gives the
 * cache behind a stored list, and any other value as it is.
 */
import { ts } from 'ts-morph';
import type { Persistence } from './persistence.js';
import { RUNTIME, type Rewrite } from './rewrite.js';
import { forbidsCall, isAccess, unwrapped, wrapped, type Access } from './syntax.js';

const MAX_ALIASES = 4;

export class ListReads {
  constructor(
    private readonly persistence: Persistence,
    private readonly rewrite: Rewrite,
  ) {}

  /** Nothing is stored into `read`. */
  visit(read: Access): void {
    const { rewrite } = this;
    const isLength = ts.isPropertyAccessExpression(read);
    if (isLength && read.name.text !== 'length') return;
    if (!isPlainRead(read) || !this.mayBeStored(read.expression)) return;
    rewrite.wrap(read, `${RUNTIME}.${isLength ? 'lengthOf' : 'at'}(`);
    if (isLength) {
      rewrite.replace(read.expression.end, read.end, ')');
    } else {
      rewrite.replace(read.argumentExpression.pos - 1, read.argumentExpression.pos, ', (');
      rewrite.replace(read.end - 1, read.end, '))');
    }
    if (!this.viewField(read.expression)) rewrite.wrap(read.expression, `${RUNTIME}.view(`, ')');
  }

  /** Any other list costs a loop one trap, which is no more than `view` would. */
  visitLoop({ expression, awaitModifier }: ts.ForOfStatement): void {
    if (!awaitModifier && this.mayBeStored(expression)) this.viewField(expression);
  }

  private viewField(list: ts.Expression): boolean {
    const { persistence, rewrite } = this;
    const access = unwrapped(list);
    if (!ts.isPropertyAccessExpression(access) || !persistence.isStable(access.expression))
      return false;
    const name = persistence.fieldAt(access);
    if (name === undefined) return false;
    const owner = unwrapped(access.expression).getText(rewrite.file);
    const site = rewrite.site('list', persistence.typeOf(access.expression), [name]);
    rewrite.wrap(list, `${site}(${owner}) ?? `);
    return true;
  }

  /** An array that comes from a field, or that holds persistent objects. */
  private mayBeStored(list: ts.Expression): boolean {
    const { persistence } = this;
    const { checker } = persistence;
    if (list.kind === ts.SyntaxKind.SuperKeyword) return false;
    const arrays = persistence
      .alternatives(persistence.typeOf(list))
      .filter((type) => checker.isArrayType(type));
    const holdsObjects = (array: ts.Type): boolean =>
      persistence.mayBePersistent(checker.getTypeArguments(array as ts.TypeReference)[0]);
    return (
      arrays.length > 0 && (arrays.some(holdsObjects) || this.comesFromField(list, MAX_ALIASES))
    );
  }

  private comesFromField(expression: ts.Expression, aliases: number): boolean {
    const { persistence } = this;
    const node = unwrapped(expression);
    if (isAccess(node))
      return (
        persistence.fieldAt(node) !== undefined || this.comesFromField(node.expression, aliases)
      );
    const declaration =
      ts.isIdentifier(node) &&
      aliases > 0 &&
      persistence.checker.getSymbolAtLocation(node)?.valueDeclaration;
    if (!declaration) return false;
    if (ts.isBindingElement(declaration)) {
      const name = declaration.propertyName ?? declaration.name;
      return (
        ts.isIdentifier(name) &&
        persistence.isField(persistence.typeOf(declaration.parent), name.text)
      );
    }
    const source = ts.isVariableDeclaration(declaration) ? declaration.initializer : undefined;
    return source !== undefined && this.comesFromField(source, aliases - 1);
  }
}

/** Whether its value is all that is wanted of it: a call would also take the list as `this`. */
function isPlainRead(read: Access): boolean {
  const self = wrapped(read);
  const { parent } = self;
  if (ts.isOptionalChain(read) || ts.isDeleteExpression(parent) || forbidsCall(read)) return false;
  if (ts.isTaggedTemplateExpression(parent)) return parent.tag !== self;
  return !(ts.isCallExpression(parent) && parent.expression === self);
}
