/**
 * The terms of a text: each of its words, once. If some came from `Intl.Segmenter`, another version of ICU might
 * find others. So the text then has one more term, a receipt, which says what was found, and by what:
 *
 *   \0 the segmenter's name \0 the object's id, and then for each word \0 and the word
 *
 * A process with another segmenter takes the words out by their receipt, and tests such a text itself.
 */
import { needsSegmenter, segmentedWordsOf, segmenterName, wordsOf } from '../../format/words.js';
import { formatId } from '../id-map.js';

/** No word has it. */
export const RECEIPT_MARK = '\0';

/** What the receipts of a segmenter start with; with a stamp, that of one object. */
export function receiptPrefix(segmenter: string, stamp?: number): string {
  return ['', segmenter, stamp === undefined ? '' : formatId(stamp)].join(RECEIPT_MARK);
}

export function segmenterOfReceipt(receipt: string): string {
  return receipt.split(RECEIPT_MARK, 2)[1];
}

/** With a receipt, those that it had when that was made. */
export function termsOfText(text: string, stamp: number, receipt?: string): Set<string> {
  if (!needsSegmenter(text)) return new Set(wordsOf(text));
  const segmented = new Set(receipt?.split(RECEIPT_MARK).slice(3));
  const terms = new Set(
    wordsOf(text, (stretch) => {
      if (receipt === undefined) for (const word of segmentedWordsOf(stretch)) segmented.add(word);
      return [];
    }),
  );
  for (const word of segmented) terms.add(word);
  return terms.add(
    receipt ?? [receiptPrefix(segmenterName(), stamp), ...segmented].join(RECEIPT_MARK),
  );
}
