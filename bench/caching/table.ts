import {
  formatCount,
  formatEstimate,
  formatFigure,
  formatMachine,
  formatTable,
} from '../format.js';
import { isBelow, type Estimate } from '../intervals.js';
import type { CachingReport, Result, Setting } from './parameters.js';
import { DATABASE_PAGES } from './workloads.js';

export function workloadOf({ workload, hotWrite }: Setting): string {
  return hotWrite === null ? workload : `${workload} ${Math.round(100 * hotWrite)}%`;
}

export function formatCaching({ machine, parameters, results }: CachingReport): string {
  const { rounds, linkMbps } = parameters;
  const settingOf = (result: Result): string[] => [
    ...[workloadOf(result), result.consistency],
    ...[`${result.cachePercent}%`, String(result.clients)],
  ];
  const keyOf = (result: Result): string => settingOf(result).toSpliced(1, 1).join();
  const isBehind = (result: Result): boolean =>
    results.some(
      (other) => keyOf(other) === keyOf(result) && isBelow(rateOf(result), rateOf(other)),
    );
  const percent = (share: number | null): string =>
    share === null ? '' : `${Math.round(100 * share)}%`;
  const setting = ['workload', 'algorithm', 'cache', 'clients'];
  const rows = results.map((result) => [
    ...settingOf(result),
    formatEstimate(rateOf(result)),
    isBehind(result) ? 'behind' : '',
    result.messagesPerCommit.toFixed(1),
    formatCount(result.bytesPerCommit),
    percent(result.hitRate),
    result.abortsPerCommit.toFixed(3),
  ]);
  const feeds = results
    .filter(({ readerPerSecond }) => readerPerSecond !== null)
    .map((result) => [
      ...settingOf(result),
      ...[result.writerPerSecond, result.writerMessages].map(formatFigure),
      ...[result.readerPerSecond, result.readerMessages].map(formatFigure),
      percent(result.readerHitRate),
    ]);
  const feedHead = ['writer: commits/s', 'messages', 'a reader: commits/s', 'messages', 'hit rate'];
  const fewest = Math.min(...results.map(({ fewestCommits }) => fewestCommits));
  return [
    `Cache consistency, on ${formatCount(DATABASE_PAGES)} pages with read-ahead off${linkMbps ? `, over ${linkMbps} Mbit/s` : ''}; ${formatMachine(machine)}`,
    formatTable(
      [...setting, 'commits/s', 'verdict', 'messages', 'bytes', 'hit rate', 'aborts'],
      rows,
      2,
    ),
    ...(feeds.length > 0 ? [formatTable([...setting, ...feedHead], feeds, 2)] : []),
    'Messages, bytes and aborts are per commit, over all the clients and the server.',
    `Intervals are 95%, over ${rounds} rounds, in which each client made at least ${formatCount(fewest)} commits. An algorithm is behind if its interval is below another's. Between the rest no difference was seen.`,
  ].join('\n');
}

function rateOf({ commitsPerSecond, lowPerSecond, highPerSecond }: Result): Estimate {
  return { value: commitsPerSecond, low: lowPerSecond, high: highPerSecond };
}
