/**
 * Case folding, for `ignoreCase`. Indexes hold its results, so it is part of the format: it folds the letters
 * that had cases in Unicode 14, whose pairs never change, and no letter that a later version of Node adds.
 */

const BEYOND_ASCII = /[\u0080-\uffff]/;

const RANGES = [
  '\u0041-\u005a\u00b5-\u024e\u0345-\u0376\u037f\u0386-\u038a\u038c\u038e-\u03a1\u03a3-\u052e',
  '\u0531-\u0556\u0587\u10a0-\u10c5\u10c7\u10cd\u13a0-\u13f5\u1c80-\u1c88\u1c90-\u1cba\u1cbd-\u1cbf',
  '\u1e00-\u1f0f\u1f18-\u1f1d\u1f28-\u1f3f\u1f48-\u1f4d\u1f50-\u1f56\u1f59\u1f5b\u1f5d\u1f5f-\u1f6f',
  '\u1f80-\u1fb4\u1fb6-\u1fc4\u1fc6-\u1fd3\u1fd6-\u1fdb\u1fe2-\u1fec\u1ff2-\u1ff4\u1ff6-\u1ffc',
  '\u2126-\u2183\u24b6-\u24cf\u2c00-\u2cf2\ua640-\ua69a\ua722-\ua7c9\ua7d0\ua7d6-\ua7d8\ua7f5',
  '\ufb00-\ufb06\ufb13-\ufb17\uff21-\uff3a\u{10400}-\u{10427}\u{104b0}-\u{104d3}\u{10570}-\u{1057a}',
  '\u{1057c}-\u{1058a}\u{1058c}-\u{10592}\u{10594}-\u{10595}\u{10c80}-\u{10cb2}\u{118a0}-\u{118bf}',
  '\u{16e40}-\u{16e5f}\u{1e900}-\u{1e921}',
];
// eslint-disable-next-line no-misleading-character-class
const CASED = new RegExp(`[${RANGES.join('')}]+`, 'gu');

/** Each character folds by itself, so a string's prefix folds to a prefix. It knows no locale. */
export function foldCase(text: string): string {
  return BEYOND_ASCII.test(text) ? text.replace(CASED, foldRun) : text.toLowerCase();
}

/** The way through capitals makes ß and ss one. Only the final sigma would depend on its neighbours. */
function foldRun(letters: string): string {
  return letters.toLowerCase().toUpperCase().toLowerCase().replaceAll('ς', 'σ');
}
