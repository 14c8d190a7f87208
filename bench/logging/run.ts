/** Reruns section 5 of "Crash Recovery in Client-Server EXODUS", on an embedded volume. */
import path from 'node:path';
import { openVolume, type Transaction, type Volume } from '../../core/index.js';
import { RANGE_LOGGING, timeRestart, type Progress } from '../../core/tools.js';
import { formatCount, formatMachine, formatTable } from '../format.js';
import { describeMachine, type Report } from '../machine.js';
import { copyStore, withScratchDirectory } from '../scratch.js';
import { median } from '../timing.js';

/** Each has 2 MB of objects, on pages that are about half full. */
const OBJECT_BYTES = { FewLg: 2000, SomeMd: 200, ManySm: 20 };

/** The paper leaves out Insert on ManySm, whose pages have no room for it. */
const EXPERIMENTS = [
  ['Write', 'FewLg'],
  ['Write', 'SomeMd'],
  ['Write', 'ManySm'],
  ['Insert', 'FewLg'],
  ['Insert', 'SomeMd'],
] as const;

const MEASURES = [
  'logBytes',
  'logRecords',
  'executionMs',
  'rollbackMs',
  'analysisMs',
  'redoMs',
] as const;

export interface LoggingParameters {
  runs: number;
  dataKb: number;
}

type Trial = Record<(typeof MEASURES)[number], number>;
type LoggingReport = Report<LoggingParameters, { op: string; database: string } & Trial>;

export function runLogging(
  parameters: LoggingParameters,
  progress: Progress,
): Promise<LoggingReport> {
  return withScratchDirectory(async (scratch) => {
    const results: LoggingReport['results'] = [];
    for (const [op, database] of EXPERIMENTS) {
      progress(results.length, EXPERIMENTS.length, `${op} ${database}`);
      await new Promise(setImmediate); // An interrupt can be heard.
      const [fresh, bytes] = [path.join(scratch, op + database), OBJECT_BYTES[database]];
      const oids = generate(fresh, Math.ceil((1000 * parameters.dataKb) / bytes), bytes);
      const half = new Uint8Array(bytes / 2).fill(1);
      const change = (tx: Transaction): void => {
        for (const oid of oids) tx[op === 'Write' ? 'write' : 'insert'](oid, 0, half);
      };
      const trials = Array.from({ length: parameters.runs }, () =>
        runTrial(fresh, scratch, change),
      );
      const medians = MEASURES.map((name) => [name, median(trials.map((trial) => trial[name]))]);
      results.push({ op, database, ...(Object.fromEntries(medians) as Trial) });
    }
    return { machine: describeMachine(), parameters, results };
  });
}

/** Every other object is made only to be destroyed. */
function generate(directory: string, count: number, bytes: number): string[] {
  const volume = openVolume(directory);
  const tx = volume.begin();
  const made = tx.load(tx.createFile(), Array<Uint8Array>(2 * count).fill(new Uint8Array(bytes)));
  made.forEach((oid, index) => index % 2 === 1 && tx.destroyObject(oid));
  tx.commit();
  volume.close();
  return made.filter((_, index) => index % 2 === 0);
}

function runTrial(fresh: string, scratch: string, change: (tx: Transaction) => void): Trial {
  const [working, crashed] = ['working', 'crashed'].map((name) => path.join(scratch, name));
  const using = <T>(use: (volume: Volume) => T): T => {
    copyStore(fresh, working);
    // As in the paper, each change is a record of its own.
    const volume = openVolume(working, { recovery: RANGE_LOGGING });
    try {
      return use(volume);
    } finally {
      volume.close();
    }
  };
  // Preparing ships every page and record, which is the paper's state before its rollback.
  const rollbackMs = using((volume) => {
    const tx = volume.begin();
    change(tx);
    tx.prepare('to be rolled back');
    return timed(() => volume.resolve('to be rolled back', 'abort'));
  });
  return using((volume) => {
    const executionMs = timed(() => {
      const tx = volume.begin();
      change(tx);
      tx.commit();
    });
    const { logBytes, logRecords } = volume.stats();
    // The files of an open store are what a crash would leave.
    copyStore(working, crashed);
    return { logBytes, logRecords, executionMs, rollbackMs, ...timeRestart(crashed) };
  });
}

function timed(work: () => unknown): number {
  const startedAt = performance.now();
  work();
  return performance.now() - startedAt;
}

export function formatLogging({ machine, parameters, results }: LoggingReport): string {
  const rows = results.map((result) => [
    `${result.op} ${result.database}`,
    ...MEASURES.map((name) =>
      name.endsWith('Ms') ? result[name].toFixed(1) : formatCount(result[name]),
    ),
  ]);
  const head = [
    'experiment',
    'log bytes',
    'records',
    'execution ms',
    'rollback ms',
    'analysis ms',
    'redo ms',
  ];
  return [
    `Logging and recovery, changing half of ${formatCount(parameters.dataKb)} KB; ${formatMachine(machine)}`,
    formatTable(head, rows, 1),
    `Medians of ${parameters.runs} runs. Restart follows a crash just after the commit.`,
  ].join('\n');
}
