import { Option, type Command } from 'commander';

export interface OutputFlags {
  json?: boolean;
  csv?: boolean;
}

export function addOutputFlags(command: Command): Command {
  return command
    .addOption(new Option('--json', 'print JSON').conflicts('csv'))
    .option('--csv', 'print CSV');
}

export async function printReport<Report extends { results: object[] }>(
  report: Report,
  { json, csv }: OutputFlags,
  formatText: (report: Report) => string,
): Promise<void> {
  const { formatCsv } = await import('../bench/format.js');
  if (json) console.log(JSON.stringify(report, null, 2));
  else console.log(csv ? formatCsv(report.results) : formatText(report));
}
