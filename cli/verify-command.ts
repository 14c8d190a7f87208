import type { Command } from 'commander';
import { verifyLocation } from '../quickstore/tools.js';

export function addVerifyCommand(program: Command): void {
  program
    .command('verify')
    .description("check a store's checksums, structures and references")
    .argument('<store>', "the store's directory")
    .option('--json', 'print JSON')
    .action((location: string, { json }: { json?: boolean }) => {
      const report = verifyLocation(location);
      if (!report.ok) process.exitCode = 1;
      if (json) return console.log(JSON.stringify(report, null, 2));
      for (const { message } of report.problems) console.log(`problem: ${printable(message)}`);
      for (const { message } of report.warnings) console.log(`warning: ${printable(message)}`);
      const counts = `${count(report.problems, 'problem')}, ${count(report.warnings, 'warning')}`;
      console.log(`${report.ok ? 'ok' : 'damaged'}: ${counts}`);
    });
}

function count({ length }: unknown[], noun: string): string {
  return `${length} ${noun}${length === 1 ? '' : 's'}`;
}

/** Names come from the store, and must not steer the terminal. */
function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (c) => `\\x${c.charCodeAt(0).toString(16).padStart(2, '0')}`);
}
