/** Characters that would be invisible, or would reorder the text around them. A joiner between emoji is left to join them. */
export const HIDDEN = /((?![\n\u200d])[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}])/u;

const NAMED: Record<string, string | undefined> = { '\t': '\\t', '\r': '\\r', '\n': '\\n' };

export function escapeOf(character: string): string {
  const code = character.codePointAt(0)!.toString(16);
  return NAMED[character] ?? (code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u{${code}}`);
}

/** For where no markup can go: an option, a tooltip, a diagram. */
export function oneLine(text: string, length = Infinity): string {
  const shown = text.replace(RegExp(`${HIDDEN.source}|\n`, 'gu'), escapeOf);
  return shown.length > length ? `${[...shown].slice(0, length - 1).join('')}…` : shown;
}

export function count(value: number): string {
  return value.toLocaleString('en-US');
}

export function counted(value: number, one: string, many = `${one}s`): string {
  return `${count(value)} ${value === 1 ? one : many}`;
}

export function bytes(value: number): string {
  if (value < 1024) return `${value} B`;
  const power = Math.min(4, Math.floor(Math.log2(value) / 10));
  return `${(value / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}B`;
}

export function shortId(id: string): string {
  return `#${id.replace(/^0+(?=.)/, '')}`;
}
