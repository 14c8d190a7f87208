/** What a benchmark wants drawn. */
export interface Chart {
  readonly title: string;
  /** With its unit. */
  readonly valueLabel: string;
  /** Given for lines. Without it, each series is a bar. */
  readonly xLabel?: string;
  readonly points: readonly Point[];
}

export interface Point {
  readonly series: string;
  readonly value: number;
  /** For a line, its place; for a bar, the group that it is in. */
  readonly x?: number | string;
}

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): [string, T[]][] {
  const groups = new Map<string, T[]>();
  for (const item of items)
    if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return [...groups];
}
