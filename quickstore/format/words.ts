/**
 * The words of a text, with no case and no accents, for `matches`.
 *
 * A text is first cut at ASCII white space. A piece that is all ASCII is split by Unicode's rules for word
 * boundaries, written out here: that is twenty times as quick, and is the same in every release. Any other
 * piece goes to `Intl.Segmenter`, whose answers may change with ICU. `segmenterName` tells those apart.
 */
import { hashOf } from '../../core/base/hash.js';
import { foldCase } from './fold-case.js';

const BEYOND_ASCII = /[\u0080-\uffff]/;
const WHITE_SPACE = /[\t-\r ]+/;
const ASCII_WORD = /\w+(?:(?:(?<=[a-z])[:.'](?=[a-z])|(?<=\d)[.,;'](?=\d))\w+)*/g;

/** Accents, the vowel points of Hebrew and Arabic, and what is not seen. Other marks are part of a spelling. */
const IGNORED =
  // eslint-disable-next-line no-misleading-character-class
  /[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\u0591-\u05c7\u064b-\u065f\u0670\ufe00-\ufe0f\u00ad\u200b-\u200f\u2060]/g;
/** No normal form takes these apart. */
const PLAINER: Record<string, string> = { ø: 'o', ł: 'l', đ: 'd', ħ: 'h', '’': "'" };

/** In Node 20 each segment takes time by the length of its whole text. */
const WINDOW_LENGTH = 512;

const SAMPLE = 'Straße l’été 3,5 naïve:ok Привет ภาษาไทยง่าย 日本語の文章 中文分词 한국어 עִבְרִית';

let segmenter: Intl.Segmenter | undefined;
let name: string | undefined;

/** Whether its words may differ under another version of ICU. */
export function needsSegmenter(text: string): boolean {
  return BEYOND_ASCII.test(text);
}

/** In order, with repeats. `segment` gives those of each stretch that needs the segmenter. */
export function wordsOf(text: string, segment = segmentedWordsOf): string[] {
  if (!needsSegmenter(text)) return asciiWordsOf(text);
  const groups: string[][] = [];
  let stretch: string[] = [];
  const endStretch = (): void => {
    if (stretch.length > 0) groups.push(segment(stretch.join(' ')));
    stretch = [];
  };
  for (const piece of text.split(WHITE_SPACE)) {
    if (needsSegmenter(piece)) {
      stretch.push(piece);
    } else {
      endStretch();
      groups.push(asciiWordsOf(piece));
    }
  }
  endStretch();
  return groups.flat();
}

export function segmentedWordsOf(stretch: string): string[] {
  // The process's own locale must make no difference.
  segmenter ??= new Intl.Segmenter('en', { granularity: 'word' });
  const text = stretch.normalize('NFC');
  const words: string[] = [];
  for (let start = 0, length = WINDOW_LENGTH; start < text.length;) {
    const segments = [...segmenter.segment(text.slice(start, start + length))];
    // The last few may have been cut short, so the next window starts with them.
    const kept = start + length < text.length ? segments.slice(0, -3) : segments;
    length = kept.length > 0 ? WINDOW_LENGTH : 2 * length;
    for (const { segment, isWordLike } of kept) {
      const word = isWordLike ? folded(segment) : '';
      if (word !== '') words.push(word);
      start += segment.length;
    }
  }
  return words;
}

/** The version of ICU, and a hash of what it makes of a sample, as some builds lack its dictionaries. */
export function segmenterName(): string {
  if (name !== undefined) return name;
  const sample = Buffer.from(segmentedWordsOf(SAMPLE).join(' '));
  return (name = `${process.versions.icu ?? 0}-${hashOf(sample, 0, sample.length).toString(36)}`);
}

function asciiWordsOf(text: string): string[] {
  const words: string[] = text.toLowerCase().match(ASCII_WORD) ?? [];
  return words.includes('_') ? words.filter((word) => word !== '_') : words;
}

function folded(word: string): string {
  return foldCase(word.normalize('NFKD').replace(IGNORED, ''))
    .replace(/[øłđħ’]/g, (letter) => PLAINER[letter])
    .normalize('NFC');
}
