/** Reruns section 5 of "Crash Recovery in Client-Server EXODUS", on an embedded volume. */
import path from 'node:path';
import { openVolume, type Transaction } from '../../core/index.js';
import type { Progress } from '../../core/tools.js';
import { formatFindings, judge, type Finding } from '../findings.js';
import { formatCount, formatEstimate, formatMachine, formatTable } from '../format.js';
import { estimateOf, mean, type Estimate } from '../intervals.js';
import { describeMachine, type Report } from '../machine.js';
import { withScratchDirectory } from '../scratch.js';
import { turnsOf } from '../turns.js';
import { Trials, type Execution } from './trials.js';

/** Each has 2 MB of objects, on pages that are about half full. */
const OBJECT_BYTES = { FewLg: 2000, SomeMd: 200, ManySm: 20 };

/**
 * With the paper's ratios: of a run with logging to one without, and of a rollback to a run. It
 * leaves out Insert on ManySm, whose pages have no room for it.
 */
const EXPERIMENTS = [
  { op: 'Write', database: 'FewLg', logging: 1.28 },
  { op: 'Write', database: 'SomeMd', logging: 1.27 },
  { op: 'Write', database: 'ManySm', logging: 1.51, rollback: 1.94 },
  { op: 'Insert', database: 'FewLg', logging: 1.14 },
  { op: 'Insert', database: 'SomeMd', logging: 1.21 },
] as const;

const TIMES = ['execution', 'rollback', 'analysis', 'redo', 'unlogged'] as const;
type Time = (typeof TIMES)[number];

export interface LoggingParameters {
  runs: number;
  dataKb: number;
}

/** What logging adds to the execution, in three parts. Making the records is what the other two leave. */
type Parts = Record<'generateMs' | 'shipMs' | 'writeMs', number>;

type Result = { op: string; database: string } & Pick<Execution, 'logBytes' | 'logRecords'> &
  Record<`${Time}${'' | 'Low' | 'High'}Ms`, number> &
  Parts;

interface LoggingReport extends Report<LoggingParameters, Result> {
  findings: Finding[];
}

export function runLogging(
  parameters: LoggingParameters,
  progress: Progress,
): Promise<LoggingReport> {
  return withScratchDirectory(async (scratch) => {
    const [results, findings]: [Result[], Finding[]] = [[], []];
    for (const experiment of EXPERIMENTS) {
      const { op, database, logging } = experiment;
      progress(results.length, EXPERIMENTS.length, `${op} ${database}`);
      await new Promise(setImmediate); // An interrupt can be heard.
      const [fresh, bytes] = [path.join(scratch, op + database), OBJECT_BYTES[database]];
      const oids = generate(fresh, Math.ceil((1000 * parameters.dataKb) / bytes), bytes);
      const half = new Uint8Array(bytes / 2).fill(1);
      const change = (tx: Transaction): void => {
        for (const oid of oids) tx[op === 'Write' ? 'write' : 'insert'](oid, 0, half);
      };
      const result = {
        op,
        database,
        ...measure(new Trials(fresh, scratch, change), parameters.runs),
      };
      results.push(result);
      if (parameters.runs === 1) continue;
      const claim = (text: string, ratio: number, slower: Time, quicker: Time): unknown =>
        findings.push(
          judge(
            `${op} ${database}: ${text}`,
            [ratio, ratio],
            timeIn(result, slower),
            timeIn(result, quicker),
          ),
        );
      claim('logging on, off', logging, 'execution', 'unlogged');
      if ('rollback' in experiment)
        claim('rollback, execution', experiment.rollback, 'rollback', 'execution');
    }
    return { machine: describeMachine(), parameters, results, findings };
  });
}

/** As in the paper, a first run of each kind is not counted. */
function measure(trials: Trials, runs: number): Omit<Result, 'op' | 'database'> {
  const [logged, unlogged, rollbacks] = [
    [trials.logged()],
    [trials.unlogged()],
    [trials.rollback()],
  ];
  const turns = [
    () => logged.push(trials.logged()),
    () => unlogged.push(trials.unlogged()),
    () => rollbacks.push(trials.rollback()),
  ];
  for (const [turn] of turnsOf(turns, runs, 1)) turn();
  for (const all of [logged, unlogged, rollbacks]) all.shift();

  const estimates = [
    logged.map(({ executionMs }) => executionMs),
    rollbacks,
    logged.map(({ analysisMs }) => analysisMs),
    logged.map(({ redoMs }) => redoMs),
    unlogged.map(({ executionMs }) => executionMs),
  ].map(estimateOf);
  const named = (ending: string, part: keyof Estimate): [string, number][] =>
    TIMES.map((time, index) => [time + ending, estimates[index][part]]);
  const [addedMs, shipMs, writeMs] = (['executionMs', 'shipMs', 'writeMs'] as const).map(
    (name) => mean(logged.map((each) => each[name])) - mean(unlogged.map((each) => each[name])),
  );
  const { logBytes, logRecords } = logged[0];
  const times = [...named('Ms', 'value'), ...named('LowMs', 'low'), ...named('HighMs', 'high')];
  const parts = { generateMs: addedMs - shipMs - writeMs, shipMs, writeMs };
  return { logBytes, logRecords, ...Object.fromEntries(times), ...parts } as Result;
}

function timeIn(result: Result, time: Time): Estimate {
  return { value: result[`${time}Ms`], low: result[`${time}LowMs`], high: result[`${time}HighMs`] };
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

export function formatLogging({ machine, parameters, results, findings }: LoggingReport): string {
  const nameOf = ({ op, database }: Result): string => `${op} ${database}`;
  const recovery = results.map((result) => [
    ...[nameOf(result), formatCount(result.logBytes), formatCount(result.logRecords)],
    ...TIMES.slice(0, -1).map((time) => formatEstimate(timeIn(result, time))),
  ]);
  const cost = results.map((result) => [
    nameOf(result),
    ...(['execution', 'unlogged'] as const).map((time) => formatEstimate(timeIn(result, time))),
    ...[result.generateMs, result.shipMs, result.writeMs].map((ms) => ms.toFixed(1)),
  ]);
  const times = TIMES.slice(0, -1).map((time) => `${time} ms`);
  const parts = ['making records', 'shipping them', 'writing them'];
  return [
    `Logging and recovery, changing half of ${formatCount(parameters.dataKb)} KB; ${formatMachine(machine)}`,
    formatTable(['experiment', 'log bytes', 'records', ...times], recovery, 1),
    formatTable(['experiment', 'logging on, ms', 'off', ...parts], cost, 1),
    `Means of ${parameters.runs} runs, taken in turns, with 95% intervals. Restart follows a crash just after the commit.`,
    ...formatFindings(findings),
  ].join('\n');
}
