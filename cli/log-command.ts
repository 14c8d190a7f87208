import type { Command } from 'commander';
import { readLog, type LogEntry } from '../core/tools.js';
import { wholeNumberUpTo } from './arguments.js';
import { clientSettings, storeCommand, type ClientFlags } from './client-flags.js';
import { withOutput } from './output.js';
import { printable, printableJson } from './printable.js';

interface Flags extends ClientFlags {
  transaction?: number;
  page?: number;
  json?: boolean;
}

export function addLogCommand(program: Command): void {
  storeCommand(program, 'log', "list the log's records, oldest first")
    .option(
      '--transaction <id>',
      "only that transaction's",
      wholeNumberUpTo(Number.MAX_SAFE_INTEGER),
    )
    .option('--page <number>', "only that page's", wholeNumberUpTo(2 ** 32))
    .option('--json', 'print each as a line of JSON')
    .action((location: string, flags: Flags) => {
      const isWanted = (entry: LogEntry): boolean =>
        (['transaction', 'page'] as const).every(
          (key) => (flags[key] ?? entry[key]) === entry[key],
        );
      withOutput((print) => {
        for (const entry of readLog(location, clientSettings(flags, 'read'))) {
          if (isWanted(entry)) print(flags.json ? printableJson(entry) : lineOf(entry));
        }
      });
    });
}

function lineOf({ lsn, type, ...facts }: LogEntry): string {
  const details = Object.entries(facts).map(([name, value]) => `${name}=${String(value)}`);
  return printable(`${String(lsn).padStart(10)} ${type.padEnd(12)} ${details.join(' ')}`);
}
