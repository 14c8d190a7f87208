/** How often the things of each rank occur, as points on a curve that is straight between them on log-log paper. */
export type Curve = readonly (readonly [rank: number, count: number])[];

/** The count for each rank, the commonest first. `scale` multiplies both the ranks and the greatest count. */
export function countsByRank(curve: Curve, scale: number): number[] {
  const [greatest, ranks] = [curve[0][1], curve.at(-1)![0]];
  const scaledRanks = Math.round(ranks * scale);
  const rankPower = Math.log(ranks) / Math.log(scaledRanks);
  const countPower = Math.log(greatest * scale) / Math.log(greatest);
  return Array.from({ length: scaledRanks }, (_, index) =>
    Math.round(countAt(curve, Math.min(ranks, (index + 1) ** rankPower)) ** countPower),
  );
}

function countAt(curve: Curve, rank: number): number {
  const next = curve.findIndex(([end], index) => index > 0 && end >= rank);
  const [[start, first], [end, last]] = curve.slice(next - 1);
  return first * (last / first) ** (Math.log(rank / start) / Math.log(end / start));
}
