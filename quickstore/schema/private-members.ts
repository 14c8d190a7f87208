import jsTokens from 'js-tokens';
import type { Class } from '../format/types.js';

/** What tsc, esbuild, Babel, SWC and Oxc call when they compile `this.#name` for an older target. */
const LOWERED_ACCESS =
  /^_+(classPrivateField(Get|Set|InitSpec)2?|private(Add|Get|Set)|class_private_field_(get|set|init))$/;

const MODIFIERS = ['async', 'get', 'set', '*'];
const TRIVIA = ['WhiteSpace', 'LineTerminatorSequence', 'MultiLineComment', 'SingleLineComment'];

/**
 * Names a #private instance member of the class, if it has one. Only the constructor can give an
 * object those, and loading runs none. There is no reflection on them, so this reads the source.
 */
export function findPrivateMember(target: Class): string | undefined {
  const source = Function.prototype.toString.call(target);
  if (!/#|private/i.test(source)) return undefined;

  const tokens = [...jsTokens(source)].filter((token) => !TRIVIA.includes(token.type));
  const used = new Set<string>();
  const statics = new Set<string>();
  for (const [index, { type, value }] of tokens.entries()) {
    if (type === 'IdentifierName' && LOWERED_ACCESS.test(value)) {
      if (tokens[index + 2]?.value === 'this') return 'a #private member';
    } else if (type === 'PrivateIdentifier') {
      let before = index - 1;
      while (MODIFIERS.includes(tokens[before].value)) before--;
      (tokens[before].value === 'static' ? statics : used).add(value);
    }
  }
  return [...used].find((name) => !statics.has(name));
}
