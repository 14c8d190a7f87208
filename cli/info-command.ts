import type { Command } from 'commander';
import { connect, withService } from '../core/tools.js';
import { describeStore, type StoreInfo } from '../quickstore/tools.js';
import { clientSettings, storeCommand, type ClientFlags } from './client-flags.js';
import { printable, printableJson } from './printable.js';
import { withProgressBar } from './progress-bar.js';
import { counted, formatBytes } from './quantities.js';

const KINDS = { objects: 'a store of objects', volume: 'a volume', empty: 'nothing yet' };

export function addInfoCommand(program: Command): void {
  storeCommand(program, 'info', "describe a store's files, log and classes")
    .option('--json', 'print JSON')
    .action(async (location: string, flags: ClientFlags & { json?: boolean }) => {
      const info = await withProgressBar((progress) => {
        progress(0, 1, 'counting');
        return withService(connect(location, clientSettings(flags, 'read')), describeStore);
      });
      if (flags.json) return console.log(printableJson(info, 2));
      console.log([...summaryOf(info), ...contentsOf(info)].map(printable).join('\n'));
    });
}

function summaryOf({
  location,
  kind,
  format,
  id,
  bytes,
  freeBytes,
  pages,
  log,
  prepared,
  roots,
  ...rest
}: StoreInfo): string[] {
  const facts = {
    store: location,
    holds: `${KINDS[kind]}, with ${counted(roots, 'root')}`,
    format,
    version: 'version' in rest && rest.version,
    history: 'history' in rest && rest.history && historyOf(rest.history),
    id,
    size: `${formatBytes(bytes)}, in ${counted(pages.total, 'page')}`,
    free: formatBytes(freeBytes),
    log: log ? `${formatBytes(log.bytes)}, at position ${log.position}` : "PostgreSQL's own",
    checkpoint:
      log &&
      `at position ${log.checkpointPosition}, with ${formatBytes(log.position - log.checkpointPosition)} logged since`,
    prepared: prepared.length > 0 && prepared.join(', '),
  };
  return Object.entries(facts).flatMap(([name, fact]) => (fact ? `${name.padEnd(12)}${fact}` : []));
}

function historyOf({
  keeps,
  commits,
  since,
}: NonNullable<Extract<StoreInfo, { kind: 'objects' }>['history']>): string {
  const limits = [
    keeps.days && counted(keeps.days, 'day'),
    keeps.commits && counted(keeps.commits, 'commit'),
  ];
  const kept = limits.filter(Boolean).join(' and ');
  return `${counted(commits, 'commit')}${since ? ` since ${since}` : ''}; it keeps ${kept ? `up to ${kept}` : 'all'}`;
}

function contentsOf(info: StoreInfo): string[] {
  if (info.kind !== 'objects') {
    return [
      ...info.files.map(
        ({ id, objects, bytes }) => `${id}: ${counted(objects, 'object')}, ${formatBytes(bytes)}`,
      ),
      ...info.indexes.map(
        ({ id, kind, key, unique }) => `${id}: ${unique ? 'unique ' : ''}${kind} of ${key} keys`,
      ),
    ];
  }
  return info.classes.flatMap(
    ({ name, parent, count, bytes, fields, indexes, rules = [], backlinks = [] }) => [
      '',
      `${name}${parent === null ? '' : ` extends ${parent}`}: ${counted(count, 'object')}, ${formatBytes(bytes)}`,
      ...fields.map((field) => `  ${field.name}: ${field.type}`),
      ...indexes.map(
        (index) =>
          `  index (${index.fields.join(', ')}): ${index.unique ? 'unique ' : ''}${index.kind}`,
      ),
      ...rules.flatMap(({ field, onDelete, owns }) => [
        ...(onDelete ? [`  onDelete (${field}): ${onDelete}`] : []),
        ...(owns ? [`  owns (${field})`] : []),
      ]),
      ...backlinks.map((link) => `  back-link ${link.name}: from ${link.source}.${link.field}`),
    ],
  );
}
