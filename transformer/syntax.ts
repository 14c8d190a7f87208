/** Questions about expressions that need no types. */
import { ts } from 'ts-morph';

export type Access = ts.PropertyAccessExpression | ts.ElementAccessExpression;

type Step = (ts.PrefixUnaryExpression | ts.PostfixUnaryExpression) & {
  readonly operator: ts.PostfixUnaryOperator;
};

export function isAccess(node: ts.Node): node is Access {
  return ts.isPropertyAccessExpression(node) || ts.isElementAccessExpression(node);
}

/** Parentheses and assertions, which leave no trace at run time. */
function isWrapper(node: ts.Node): node is ts.Node & { expression: ts.Expression } {
  return (
    ts.isParenthesizedExpression(node) ||
    ts.isNonNullExpression(node) ||
    ts.isAssertionExpression(node) ||
    ts.isSatisfiesExpression(node)
  );
}

export function unwrapped(node: ts.Expression): ts.Expression {
  return isWrapper(node) ? unwrapped(node.expression) : node;
}

/** The node with all its wrappers. */
export function wrapped(node: ts.Node): ts.Node {
  return isWrapper(node.parent) ? wrapped(node.parent) : node;
}

export function isAssignment(
  node: ts.Node,
): node is ts.AssignmentExpression<ts.AssignmentOperatorToken> {
  if (!ts.isBinaryExpression(node)) return false;
  const { kind } = node.operatorToken;
  return kind >= ts.SyntaxKind.FirstAssignment && kind <= ts.SyntaxKind.LastAssignment;
}

export function isLogicalAssignment(node: ts.BinaryExpression): boolean {
  const { AmpersandAmpersandEqualsToken, BarBarEqualsToken, QuestionQuestionEqualsToken } =
    ts.SyntaxKind;
  return [AmpersandAmpersandEqualsToken, BarBarEqualsToken, QuestionQuestionEqualsToken].includes(
    node.operatorToken.kind,
  );
}

export function isStep(node: ts.Node): node is Step {
  if (!ts.isPrefixUnaryExpression(node) && !ts.isPostfixUnaryExpression(node)) return false;
  return (
    node.operator === ts.SyntaxKind.PlusPlusToken || node.operator === ts.SyntaxKind.MinusMinusToken
  );
}

/** Whether something is stored into it, by any form of assignment. */
export function isTarget(node: ts.Node): boolean {
  const self = wrapped(node);
  const { parent } = self;
  if (isAssignment(parent)) return parent.left === self;
  if (ts.isForOfStatement(parent) || ts.isForInStatement(parent))
    return parent.initializer === self;
  return isStep(parent) || isInPattern(self);
}

/** Whether it is an element of a destructuring assignment. */
export function isInPattern(node: ts.Node): boolean {
  const { parent } = node;
  if (ts.isArrayLiteralExpression(parent)) return isTarget(parent);
  if (ts.isPropertyAssignment(parent))
    return parent.initializer === node && isTarget(parent.parent);
  return (ts.isSpreadElement(parent) || ts.isSpreadAssignment(parent)) && isTarget(parent.parent);
}

/** Whether a call in its place would parse as something else, as in `new a.b[0].C()`. */
export function forbidsCall(node: ts.Node): boolean {
  const { parent } = node;
  if (ts.isNewExpression(parent) || ts.isDecorator(parent)) return parent.expression === node;
  if (ts.isTaggedTemplateExpression(parent)) return parent.tag === node && forbidsCall(parent);
  const isHead = (isAccess(parent) || ts.isNonNullExpression(parent)) && parent.expression === node;
  return isHead && forbidsCall(parent);
}
