/**
 * Puts an update hook before each store to a field.
 *
 * | The store                              | Becomes                                        |
 * | -------------------------------------- | ---------------------------------------------- |
 * | `p.x++`, `[p.x] = a`, `p.x = 1`        | `hook(p).x++`, and likewise                    |
 * | `p.x = f()`, `p.x ??= 1`               | `p.x = hook(p, f())`: last, as f may evict     |
 * | `g().x = f()`                          | `keep(g()).x = hook(kept(), f())`              |
 *
 * The store itself is left as it was written. A hook only lifts protection, and the setter still
 * tests for it, so a hook that is wrong, missing or too early costs no more than a write fault.
 */
import { ts } from 'ts-morph';
import type { Persistence } from './persistence.js';
import { quoted, RUNTIME, type Rewrite } from './rewrite.js';
import {
  isAccess,
  isAssignment,
  isInPattern,
  isLogicalAssignment,
  isStep,
  unwrapped,
  wrapped,
  type Access,
} from './syntax.js';

const IN_PLACE = ts.TypeFlags.NumberLike | ts.TypeFlags.BooleanLike;

export class UpdateHooks {
  /** Stores that an earlier hook covers. */
  private readonly covered = new Set<Access>();

  constructor(
    private readonly persistence: Persistence,
    private readonly rewrite: Rewrite,
  ) {}

  /** Something is stored into `target`. */
  visit(target: Access): void {
    const { persistence, rewrite } = this;
    const name =
      this.covered.has(target) || isUnderConstruction(target)
        ? undefined
        : persistence.fieldAt(target);
    if (name === undefined) return;
    const store = wrapped(target).parent;
    const names = [...new Set([name, ...this.restOfRun(store, target)])];
    const receiver = target.expression;
    const owner = persistence.typeOf(receiver);
    const isSuper = receiver.kind === ts.SyntaxKind.SuperKeyword;
    const again = isSuper ? 'this' : this.textOfStable(receiver);

    if (
      isAssignment(store) &&
      !isInPattern(store) &&
      (isLogicalAssignment(store) || !this.isQuiet(store.right, again))
    ) {
      if (again === undefined) rewrite.wrap(receiver, `${RUNTIME}.keep(`, ')');
      const hook = rewrite.site('lateHook', owner, names);
      return rewrite.wrap(store.right, `${hook}(${again ?? `${RUNTIME}.kept()`}, `, ')');
    }
    const hook = rewrite.site('earlyHook', owner, names);
    if (!isSuper) rewrite.wrap(receiver, `${hook}(`, ')');
    else if (ts.isElementAccessExpression(target))
      rewrite.wrap(target.argumentExpression, `(${hook}(this), `, ')');
    else rewrite.replace(receiver.end, target.end, `[(${hook}(this), ${quoted(name)})]`);
  }

  /** The fields that the next statements store into, while nothing can evict the object's page. */
  private restOfRun(store: ts.Node, first: Access): string[] {
    const receiver = this.textOfStable(first.expression);
    const statement = store.parent;
    const siblings = (statement.parent as Partial<ts.Block> | undefined)?.statements;
    if (!receiver || !ts.isExpressionStatement(statement) || !siblings) return [];
    if (isAssignment(store) && isLogicalAssignment(store)) return [];

    const names: string[] = [];
    let last = first;
    for (const next of siblings.slice(siblings.indexOf(statement) + 1)) {
      if (
        ts.isVariableStatement(next) &&
        next.declarationList.declarations.every((d) => this.isQuietDeclaration(d, receiver))
      )
        continue;
      const target = ts.isExpressionStatement(next)
        ? this.quietStore(next.expression, receiver)
        : undefined;
      const name = target && this.isInPlace(last) ? this.persistence.fieldAt(target) : undefined;
      if (name === undefined) break;
      names.push(name);
      this.covered.add((last = target!));
    }
    return names;
  }

  private quietStore(store: ts.Expression, receiver: string): Access | undefined {
    const isPlain =
      isAssignment(store) && !isLogicalAssignment(store) && this.isQuiet(store.right, receiver);
    const target = isPlain
      ? unwrapped(store.left)
      : isStep(store)
        ? unwrapped(store.operand)
        : undefined;
    return target && this.isOwnProperty(target, receiver) ? target : undefined;
  }

  private isQuietDeclaration(
    { name, initializer }: ts.VariableDeclaration,
    receiver: string,
  ): boolean {
    return (
      ts.isIdentifier(name) &&
      name.text !== receiver &&
      (!initializer || this.isQuiet(initializer, receiver))
    );
  }

  /** Whether it runs no code of the application's, and reads no page but the receiver's. */
  private isQuiet(expression: ts.Expression, receiver: string | undefined): boolean {
    const node = unwrapped(expression);
    const quiet = (...parts: ts.Expression[]): boolean =>
      parts.every((part) => this.isQuiet(part, receiver));
    if (ts.isBinaryExpression(node)) return !isAssignment(node) && quiet(node.left, node.right);
    if (ts.isConditionalExpression(node))
      return quiet(node.condition, node.whenTrue, node.whenFalse);
    if (ts.isPrefixUnaryExpression(node)) return !isStep(node) && quiet(node.operand);
    if (this.isOwnProperty(node, receiver))
      return this.isInPlace(node) && this.persistence.fieldAt(node) !== undefined;
    const { TrueKeyword, FalseKeyword, NullKeyword, ThisKeyword } = ts.SyntaxKind;
    return (
      ts.isIdentifier(node) ||
      ts.isLiteralExpression(node) ||
      [TrueKeyword, FalseKeyword, NullKeyword, ThisKeyword].includes(node.kind)
    );
  }

  private isOwnProperty(node: ts.Expression, receiver: string | undefined): node is Access {
    if (
      !isAccess(node) ||
      receiver === undefined ||
      this.textOfStable(node.expression) !== receiver
    )
      return false;
    return ts.isPropertyAccessExpression(node) || ts.isStringLiteralLike(node.argumentExpression);
  }

  /** A string or a collection may be on another page. */
  private isInPlace(access: Access): boolean {
    const { persistence } = this;
    return persistence
      .alternatives(persistence.typeOf(access))
      .every(({ flags }) => flags & IN_PLACE);
  }

  private textOfStable(expression: ts.Expression): string | undefined {
    return this.persistence.isStable(expression)
      ? unwrapped(expression).getText(this.rewrite.file)
      : undefined;
  }
}

/** An object is plain until its transaction commits, so its constructor has nothing to announce. */
function isUnderConstruction({ expression }: Access): boolean {
  const scope =
    expression.kind === ts.SyntaxKind.ThisKeyword && ts.findAncestor(expression, ts.isFunctionLike);
  return !!scope && ts.isConstructorDeclaration(scope);
}
