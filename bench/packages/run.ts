/** A workload shaped like an application's data: strings, Sets, structs, look-ups by name, and skew. */
import type { Progress } from '../../core/tools.js';
import { describeMachine } from '../machine.js';
import { installPeers } from '../peers/install.js';
import { withScratchDirectory } from '../scratch.js';
import { ratioOf } from '../timing.js';
import { checkAgreement } from './answers.js';
import { Cells } from './cells.js';
import {
  OPERATIONS,
  type Answer,
  type EngineName,
  type PackagesReport,
  type Parameters,
  type Result,
} from './parameters.js';

export function runPackages(parameters: Parameters, progress: Progress): Promise<PackagesReport> {
  const peers = parameters.engines.includes('sqlite') ? installPeers() : '';
  return withScratchDirectory(async (scratch, signal) => {
    const ops = OPERATIONS.filter((op) => parameters.ops.includes(op));
    progress(0, ops.length, 'generating');
    const source = new Cells(parameters, scratch, signal, peers);
    const results: Result[] = [];
    for (const [done, op] of ops.entries()) {
      progress(done, ops.length, op);
      const cells = await source.measure(op);
      checkAgreement(
        op,
        cells.flatMap(({ engine, answers }) =>
          answers.map((answer): [EngineName, Answer] => [engine, answer]),
        ),
      );
      const sqlite = cells.find(({ engine }) => engine === 'sqlite')?.figures();
      for (const cell of cells) {
        const figures = cell.figures();
        results.push({
          op,
          engine: cell.engine,
          count: cell.answers[0]?.count ?? parameters.packages,
          ...figures,
          coldRatio: ratioOf(figures.coldMs, sqlite?.coldMs),
          warmRatio: ratioOf(figures.warmMs, sqlite?.warmMs),
          diskRatio: ratioOf(figures.diskBytes, sqlite?.diskBytes),
        });
      }
    }
    return { machine: describeMachine(), parameters, results };
  });
}
