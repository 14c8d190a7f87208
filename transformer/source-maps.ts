import remapping from '@jridgewell/remapping';

export interface SourceMap {
  version: 3;
  sources: string[];
  sourcesContent?: string[];
  names: string[];
  mappings: string;
}

const INLINE_PREFIX = '//# sourceMappingURL=data:application/json;base64,';

/** Takes the compiler's map, which leads to the transformed text, on to the original. */
export function throughTransform(
  compiled: SourceMap,
  mappings: string,
  original: string,
): SourceMap {
  const transformed: SourceMap = { version: 3, sources: ['original'], names: [], mappings };
  const whole = remapping([compiled, transformed], () => null);
  const content = compiled.sourcesContent && { sourcesContent: [original] };
  return { ...compiled, names: whole.names, mappings: whole.mappings as string, ...content };
}

export function inlineComment(map: SourceMap): string {
  return INLINE_PREFIX + Buffer.from(JSON.stringify(map)).toString('base64');
}

/** Changes the map at the end of compiled code, if it has one. */
export function changeInlineMap(code: string, change: (map: SourceMap) => SourceMap): string {
  const at = code.lastIndexOf(INLINE_PREFIX);
  if (at < 0) return code;
  const map = JSON.parse(
    Buffer.from(code.slice(at + INLINE_PREFIX.length), 'base64').toString(),
  ) as SourceMap;
  return code.slice(0, at) + inlineComment(change(map));
}
