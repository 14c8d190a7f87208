import fs from 'node:fs';
import { Option, type Command } from 'commander';
import type { CHARTS } from '../bench/plots/charts.js';
import { attempt, type Progress } from '../core/tools.js';
import { withProgressBar } from './progress-bar.js';
import { unusable } from './user-files.js';

export interface OutputFlags {
  json?: boolean;
  csv?: boolean;
  html?: string;
}

export interface Benchmark<Parameters, Report> {
  readonly run: (parameters: Parameters, progress: Progress) => Report | Promise<Report>;
  readonly format: (report: Report) => string;
}

export function addOutputFlags(command: Command): Command {
  return command
    .addOption(new Option('--json', 'print JSON').conflicts('csv'))
    .option('--csv', 'print CSV')
    .option('--html <file>', 'also write a page of plots');
}

export async function runAndReport<Parameters, Report extends { results: object[] }>(
  command: Command,
  { json, csv, html, ...parameters }: OutputFlags,
  { run, format }: Benchmark<Parameters, Report>,
): Promise<void> {
  if (html !== undefined) checkWritable(html);
  const report = await withProgressBar((progress) => run(parameters as Parameters, progress));
  const { formatCsv } = await import('../bench/format.js');
  if (json) console.log(JSON.stringify(report, null, 2));
  else console.log(csv ? formatCsv(report.results) : format(report));
  if (html === undefined) return;
  const [charts, page] = await Promise.all([
    import('../bench/plots/charts.js'),
    import('../bench/plots/page.js'),
  ]);
  const drawn = charts.CHARTS[command.name() as keyof typeof CHARTS](report as never);
  const text = page.renderPage(format(report), drawn);
  attempt('write', html, () => fs.writeFileSync(html, text));
}

/** Before minutes of work, and without harming a page that is there. */
function checkWritable(file: string): void {
  const existed = fs.existsSync(file);
  try {
    fs.closeSync(fs.openSync(file, 'a'));
    if (!existed) fs.rmSync(file);
  } catch (error) {
    throw unusable(
      'the page of plots',
      file,
      `cannot be written (${(error as NodeJS.ErrnoException).code})`,
    );
  }
}

/** Has the command run a benchmark, which is loaded only then. */
export function runs<Parameters, Report extends { results: object[] }>(
  command: Command,
  load: () => Promise<Benchmark<Parameters, Report>>,
): void {
  addOutputFlags(command).action(async (flags: OutputFlags) =>
    runAndReport(command, flags, await load()),
  );
}
