import { Argument, type Command } from 'commander';
import {
  ADMIN_COMMANDS,
  administer,
  readOptions,
  STORAGE_RULES,
  type AdminCommand,
  type StorageOptions,
} from '../core/tools.js';
import { addClientFlags, clientOptions, type ClientFlags } from './client-flags.js';
import { printable } from './printable.js';

interface ServerReport {
  stores?: { name: string }[];
}

export function addAdminCommand(program: Command): void {
  const admin = program
    .command('admin')
    .description('operate a page server')
    .argument('<url>', 'the server, or any of its stores')
    .addArgument(new Argument('<command>', 'for the whole server').choices(ADMIN_COMMANDS))
    .option('--json', 'print JSON');
  addClientFlags(admin).action(
    (url: string, command: AdminCommand, flags: ClientFlags & { json?: boolean }) => {
      const report = administer(
        url,
        command,
        readOptions<StorageOptions>(clientOptions(flags), STORAGE_RULES),
      ) as ServerReport;
      const { stores = [], ...server } = report;
      if (flags.json) return console.log(JSON.stringify(report, null, 2));
      if (command === 'shutdown') return console.log('the server is stopping');
      if (command === 'stats') printFacts('server', server);
      for (const { name, ...facts } of stores) {
        if (command === 'stats') printFacts(`store ${printable(name)}`, facts);
        else console.log(`checkpointed ${printable(name)}`);
      }
    },
  );
}

function printFacts(title: string, facts: Record<string, number>): void {
  console.log(title);
  for (const [name, value] of Object.entries(facts)) {
    console.log(`  ${name.padEnd(18)}${value.toLocaleString('en-US').padStart(16)}`);
  }
}
