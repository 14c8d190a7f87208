/** What a continuous archive costs a commit, and how far it falls behind a writer that never pauses. */
import path from 'node:path';
import type { Progress } from '../../core/tools.js';
import { formatFigure, formatMachine, formatTable } from '../format.js';
import { Isolated } from '../isolation.js';
import { describeMachine, type Report } from '../machine.js';
import { copyStore, withScratchDirectory } from '../scratch.js';
import { median } from '../timing.js';
import type { Commands, Work } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);
const WORKS: Record<Work, string> = { commit: 'A one-field commit', traverse: 'T2B' };
const WARM_UP_TURNS = 1;

export interface ArchiveParameters {
  /** How many turns each store takes. */
  runs: number;
  /** The length of a turn. It spans several rounds of the archiver, so that its work is paid for within the turn. */
  seconds: number;
}

interface Result {
  work: string;
  plainMs: number;
  /** The median of the ratios within a pair of turns. */
  ratio: number;
  longestLagMs: number;
}

type ArchiveReport = Report<ArchiveParameters, Result>;

export function runArchive(
  parameters: ArchiveParameters,
  progress: Progress,
): Promise<ArchiveReport> {
  return withScratchDirectory(async (scratch, signal) => {
    const { runs, seconds } = parameters;
    const [first, second, archive] = ['plain', 'archived', 'archive'].map((name) =>
      path.join(scratch, name),
    );
    const [builder, plain, archived] = [0, 1, 2].map(() => new Isolated<Commands>(WORKER, signal));
    await builder.call('generate', first).then(() => builder.stop());
    copyStore(first, second);
    await plain.call('start', { location: first, variant: 'plain' });
    await archived.call('start', { location: second, variant: 'plain', archive });

    const results: Result[] = [];
    for (const [work, title] of Object.entries(WORKS) as [Work, string][]) {
      const turns = [];
      for (let turn = -WARM_UP_TURNS; turn < runs; turn++) {
        progress(turn + WARM_UP_TURNS, runs + WARM_UP_TURNS, title);
        const without = await plain.call('sustain', { work, seconds });
        const { ms, lagMs } = await archived.call('sustain', { work, seconds });
        if (turn >= 0) turns.push({ plainMs: without.ms, ratio: ms / without.ms, lagMs });
      }
      results.push({
        work: title,
        plainMs: median(turns.map(({ plainMs }) => plainMs)),
        ratio: median(turns.map(({ ratio }) => ratio)),
        longestLagMs: Math.max(...turns.map(({ lagMs }) => lagMs)),
      });
    }
    for (const client of [plain, archived])
      await client.call('finish', undefined).then(() => client.stop());
    return { machine: describeMachine(), parameters, results };
  });
}

export function formatArchive({ machine, parameters, results }: ArchiveReport): string {
  const rows = results.map(({ work, plainMs, ratio, longestLagMs }) => [
    work,
    ...[plainMs, ratio, longestLagMs].map(formatFigure),
  ]);
  return [
    `A continuous archive, on the store's own disk; ${formatMachine(machine)}`,
    formatTable(['', 'With none, ms', '× with one', 'Longest lag, ms'], rows, 1),
    `Medians of ${parameters.runs} turns of ${parameters.seconds} s.`,
  ].join('\n');
}
