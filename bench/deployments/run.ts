/** Small transactions a second: embedded, through a page server, and on PostgreSQL. */
import path from 'node:path';
import { formatCount, formatMachine, formatTable } from '../format.js';
import { Isolated } from '../isolation.js';
import { describeMachine, type Report } from '../machine.js';
import { PostgresScratch } from '../postgres-scratch.js';
import type { Progress } from '../../core/tools.js';
import { copyStore, withScratchDirectory } from '../scratch.js';
import type { ServerCommands } from '../server-process.js';
import { formatContention, measureContention, type Contention } from './contention.js';
import { formatOutages, postgresOutages, serverOutages, type Outage } from './outages.js';
import type { Commands, Work } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);
const SERVER = new URL('../server-process.js', import.meta.url);
const WORKS: readonly Work[] = ['apart', 'contended', 'reads'];

export interface DeploymentParameters {
  clients: number[];
  seconds: number;
  /** Of a PostgreSQL. Without it there are no rows for one. */
  location?: string;
  /** Whether to measure clients that change the same things, too. */
  contention?: boolean;
  /** If given, each kind of outage is tried too, for so many seconds. */
  outage?: number;
}

/** Each kind of work is in transactions a second, of all the clients together. */
type Result = { deployment: string; clients: number } & Record<Work, number> & Partial<Contention>;

type DeploymentReport = Report<DeploymentParameters, Result> & { outages?: Outage[] };

export function runDeployments(
  parameters: DeploymentParameters,
  progress: Progress,
): Promise<DeploymentReport> {
  return withScratchDirectory(async (scratch, signal) => {
    const { clients: counts, seconds, location, outage } = parameters;
    const [directory, served] = ['embedded', 'served'].map((name) => path.join(scratch, name));
    const builder = new Isolated<Commands>(WORKER, signal);
    await builder.call('generate', { directory, clients: Math.max(...counts) });
    await builder.stop();
    const postgres = location && new PostgresScratch(location, signal).copyOf(directory);
    copyStore(directory, served);
    const server = new Isolated<ServerCommands>(SERVER, signal);
    const [url] = await server.call('start', { directories: [served] });

    const settings = [
      { deployment: 'embedded', place: directory, clients: 1 },
      ...counts.map((clients) => ({ deployment: 'server', place: url, clients })),
      ...(postgres
        ? counts.map((clients) => ({ deployment: 'postgres', place: postgres, clients }))
        : []),
    ];
    const results: Result[] = [];
    for (const { deployment, place, clients } of settings) {
      progress(results.length, settings.length, `${deployment} ${clients}`);
      const rates = await measure(place, clients, seconds, signal);
      const contends = parameters.contention && deployment !== 'embedded';
      results.push({
        deployment,
        clients,
        ...rates,
        ...(contends && (await measureContention(place, clients, seconds, signal))),
      });
    }
    await server.stop();
    const outages = outage === undefined ? undefined : await serverOutages(served, outage, signal);
    if (outages && postgres) outages.push(...(await postgresOutages(postgres, outage!, signal)));
    const shown = { ...parameters, location: location && PostgresScratch.shown(location) };
    return { machine: describeMachine(), parameters: shown, results, outages };
  });
}

async function measure(
  location: string,
  clients: number,
  seconds: number,
  signal: AbortSignal,
): Promise<Record<Work, number>> {
  const team = Array.from({ length: clients }, () => new Isolated<Commands>(WORKER, signal));
  await Promise.all(team.map((worker, client) => worker.call('start', { location, client })));
  const rates = {} as Record<Work, number>;
  for (const work of WORKS) {
    const from = Date.now() + 1000 * seconds;
    const window = { work, from, until: from + 1000 * seconds };
    const counts = await Promise.all(team.map((worker) => worker.call('run', window)));
    rates[work] = Math.round(counts.reduce((a, b) => a + b) / seconds);
  }
  await Promise.all(team.map((worker) => worker.call('finish', undefined)));
  await Promise.all(team.map((worker) => worker.stop()));
  return rates;
}

export function formatDeployments(report: DeploymentReport): string {
  const { machine, parameters, results, outages } = report;
  const rows = results.map((result) => [
    result.deployment,
    String(result.clients),
    ...WORKS.map((work) => formatCount(result[work])),
  ]);
  return [
    `One-field transactions a second, of all clients together; ${formatMachine(machine)}`,
    formatTable(['deployment', 'clients', 'commits, apart', 'commits, one page', 'reads'], rows, 1),
    ...formatContention(results),
    `Each is counted for ${parameters.seconds} s, after as long a warm-up.`,
    ...(outages ? formatOutages(outages, parameters.outage!) : []),
  ].join('\n');
}
