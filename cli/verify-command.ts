import type { Command } from 'commander';
import { verifyLocation } from '../quickstore/tools.js';
import { addClientFlags, clientOptions, type ClientFlags } from './client-flags.js';
import { printable } from './printable.js';

export function addVerifyCommand(program: Command): void {
  const verify = program
    .command('verify')
    .description("check a store's checksums, structures and references")
    .argument('<store>', "the store's directory, or its qs:// or postgres:// address")
    .option('--json', 'print JSON');
  addClientFlags(verify).action(
    (location: string, { json, ...flags }: ClientFlags & { json?: boolean }) => {
      const report = verifyLocation(location, clientOptions(flags));
      if (!report.ok) process.exitCode = 1;
      if (json) return console.log(JSON.stringify(report, null, 2));
      for (const { message } of report.problems) console.log(`problem: ${printable(message)}`);
      for (const { message } of report.warnings) console.log(`warning: ${printable(message)}`);
      const counts = `${count(report.problems, 'problem')}, ${count(report.warnings, 'warning')}`;
      console.log(`${report.ok ? 'ok' : 'damaged'}: ${counts}`);
    },
  );
}

function count({ length }: unknown[], noun: string): string {
  return `${length} ${noun}${length === 1 ? '' : 's'}`;
}
