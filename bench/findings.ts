/** Judges a paper's claim that one thing takes longer than another. */
import { formatTable } from './format.js';
import { isBelow, type Estimate } from './intervals.js';

/** A gain of 28% does not confirm one of 5%, however wide the intervals are. */
const MAX_MISMATCH = 1.5;

export interface Finding {
  /** The setting, and the two things: the one that the paper found slower first. */
  readonly claim: string;
  /** How many times as long it took there: the least and the most that the paper's words can mean. */
  readonly paper: readonly [number, number] | null;
  readonly ratio: number;
  readonly verdict:
    | 'no difference seen'
    | 'reversed'
    | 'holds'
    | 'same way'
    | 'same way, larger'
    | 'same way, smaller';
}

export function judge(
  claim: string,
  paper: Finding['paper'],
  slower: Estimate,
  quicker: Estimate,
): Finding {
  const finding = { claim, paper, ratio: slower.value / quicker.value };
  if (isBelow(slower, quicker)) return { ...finding, verdict: 'reversed' };
  if (!isBelow(quicker, slower)) return { ...finding, verdict: 'no difference seen' };
  if (paper && slower.low / quicker.high > paper[1])
    return { ...finding, verdict: 'same way, larger' };
  if (paper && slower.high / quicker.low < paper[0])
    return { ...finding, verdict: 'same way, smaller' };
  const gap = finding.ratio - 1;
  const isAlike =
    !paper || (gap <= MAX_MISMATCH * (paper[1] - 1) && MAX_MISMATCH * gap >= paper[0] - 1);
  return { ...finding, verdict: isAlike ? 'holds' : 'same way' };
}

/** No lines at all if there are none. */
export function formatFindings(findings: readonly Finding[]): string[] {
  const rows = findings.map(({ claim, paper, ratio, verdict }) => [
    claim,
    verdict,
    paper ? [...new Set(paper)].join('–') : 'over 1',
    ratio.toFixed(2),
  ]);
  if (rows.length === 0) return [];
  return [
    formatTable(['the first takes longer', 'verdict', 'times, in the paper', 'here'], rows, 2),
    "There is a verdict only where the two intervals part. It holds if they allow the paper's ratio, and the gap here is about as large.",
  ];
}
