/** Parses the lines of a dump or of the history, and words the errors that name them. */
import { QuickStoreError, type ErrorCode } from '../../core/base/errors.js';
import { MAX_NESTING } from '../format/cell.js';
import { isRecord } from './format.js';

/** A level of a value takes at most three of JSON. */
const MAX_JSON_DEPTH = 4 * MAX_NESTING;
const SHOWN_LENGTH = 60;

export interface Line {
  readonly number: number;
  readonly text: string;
  readonly json: Record<string, unknown>;
}

export function badLine(
  line: number,
  problem: string,
  code: ErrorCode = 'INVALID_VALUE',
): QuickStoreError {
  return new QuickStoreError(code, `At line ${line} of the dump: ${problem}. Nothing was loaded.`);
}

export function shown(json: unknown): string {
  const text = typeof json === 'number' ? String(json) : (JSON.stringify(json) ?? 'missing');
  return text.length > SHOWN_LENGTH ? `${text.slice(0, SHOWN_LENGTH)}…` : text;
}

/** A key that is not known would be lost. */
export function checkKeys(
  line: number,
  json: object,
  known: readonly string[],
  what: string,
): void {
  const stray = Object.keys(json).find((key) => !known.includes(key));
  if (stray === undefined) return;
  throw badLine(line, `${what} has no ${shown(stray)}, but only ${shown(known)}`);
}

export class LineReader {
  /** While it is set, it is given the text of each line that is read. */
  tap: ((text: string) => void) | undefined;
  /** How many lines it has read, apart from blank ones. */
  count = 0;
  private number = 0;

  /** `texts` includes the blank lines. `onRead` is told the length of each other one. */
  constructor(
    private readonly texts: Iterator<string>,
    private readonly onRead?: (length: number) => void,
  ) {}

  next(): Line {
    const line = this.tryNext();
    if (line) return line;
    if (this.number === 0) throw badLine(1, 'it is empty');
    throw badLine(this.number, 'it ends here, with no closing line, so it has been cut short');
  }

  tryNext(): Line | undefined {
    for (let step; !(step = this.texts.next()).done;) {
      this.number++;
      const text = step.value.trim();
      if (text === '') continue;
      this.count++;
      this.onRead?.(text.length);
      this.tap?.(text);
      return { number: this.number, text, json: this.parse(text) };
    }
    return undefined;
  }

  /** The lines with the contents of a long value, which is on that line. */
  *parts(label: string, from: number): Iterable<Line> {
    for (let hasMore = true; hasMore;) {
      const line = this.next();
      const { number, json } = line;
      if (json.part === undefined || (json.more !== undefined && typeof json.more !== 'boolean')) {
        throw badLine(number, `it must be a part of ${label}, from line ${from}`);
      }
      checkKeys(number, json, ['part', 'more'], 'a part');
      hasMore = json.more === true;
      yield line;
    }
  }

  private parse(text: string): Record<string, unknown> {
    if (text.length > 2 * MAX_JSON_DEPTH && isTooDeep(text)) {
      throw badLine(this.number, `it nests more than ${MAX_JSON_DEPTH} deep`, 'LIMIT_EXCEEDED');
    }
    let json: unknown;
    try {
      json = JSON.parse(text);
    } catch {
      const reason =
        text === '{'
          ? 'each object must be on one line, as from jq -c'
          : 'it may have been cut short';
      throw badLine(this.number, `it is not JSON; ${reason}`);
    }
    if (isRecord(json)) return json;
    throw badLine(this.number, `it must be a JSON object, not ${shown(json)}`);
  }
}

function isTooDeep(text: string): boolean {
  for (let at = 0, depth = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '[' || character === '{') {
      if (++depth > MAX_JSON_DEPTH) return true;
    } else if (character === ']' || character === '}') {
      depth--;
    } else if (character === '"') {
      for (at++; at < text.length && text[at] !== '"'; at++) if (text[at] === '\\') at++;
    }
  }
  return false;
}
