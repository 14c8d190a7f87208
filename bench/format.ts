import Table from 'cli-table3';
import type { Estimate } from './intervals.js';
import type { Machine } from './machine.js';

type Cell = string | number | boolean | null;

/** An aligned table. The first `textColumns` are set left, and the rest right. */
export function formatTable(head: string[], rows: string[][], textColumns: number): string {
  const table = new Table({
    head,
    colAligns: head.map((_, index) => (index < textColumns ? 'left' : 'right')),
    style: { head: [], border: [], compact: true },
  });
  table.push(...rows);
  return table.toString();
}

/** One line for each record, under the keys of the first. */
export function formatCsv(records: readonly object[]): string {
  const lines = [
    Object.keys(records[0] ?? {}),
    ...records.map((record) => Object.values(record) as Cell[]),
  ];
  return lines.map((cells) => cells.map(csvCell).join(',')).join('\n');
}

function csvCell(value: Cell): string {
  if (typeof value === 'number') return String(Number(value.toFixed(4)));
  if (typeof value === 'boolean') return String(value);
  // A spreadsheet would take some text for a formula.
  const text = (value ?? '').replace(/^[=+\-@\t\r]/, "'$&");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function formatCount(value: number): string {
  return Math.round(value).toLocaleString('en-US');
}

/** With fewer decimals the larger it is. A figure that there is none of is left blank. */
export function formatFigure(value: number | null): string {
  if (value === null) return '';
  return value >= 100 ? formatCount(value) : value.toFixed(value >= 10 ? 1 : value >= 0.1 ? 2 : 3);
}

export function formatMachine({ cpu, cores, platform, node }: Machine): string {
  return `${cpu}, ${cores} cores, ${platform}, Node ${node}`;
}

export function engineLabel(engine: string): string {
  return engine === 'quickstore' ? 'QuickStore' : engine;
}

/** With its interval, if it has one. */
export function formatEstimate({ value, low, high }: Estimate): string {
  if (high === Infinity) return formatFigure(value);
  return `${formatFigure(value)} (${formatFigure(low)}–${formatFigure(high)})`;
}

/** A row for each measure, in a small store and a large one, with how it grew. */
export function formatGrowth<Name extends string>(
  titles: Record<Name, string>,
  results: readonly Record<NoInfer<Name> | 'objects', number>[],
): string {
  const rows = Object.entries<string>(titles).map(([name, title]) => {
    const [small, large] = results.map((result) => result[name as Name]);
    return [title, formatFigure(small), formatFigure(large), `×${(large / small).toFixed(1)}`];
  });
  return formatTable(
    ['objects', ...results.map(({ objects }) => formatCount(objects)), ''],
    rows,
    1,
  );
}
