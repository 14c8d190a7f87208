/** Controls, and the marks that break a line or turn it round. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Text comes from the store, and must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (c) => (c < '\u0100' ? `\\x${hexOf(c, 2)}` : `\\u${hexOf(c, 4)}`));
}

export function printableJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(UNSAFE, (c) =>
    c === '\n' ? c : `\\u${hexOf(c, 4)}`,
  );
}

function hexOf(character: string, digits: number): string {
  return character.charCodeAt(0).toString(16).padStart(digits, '0');
}
