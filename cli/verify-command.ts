import type { Command } from 'commander';
import { verifyLocation } from '../quickstore/tools.js';
import { clientOptions, storeCommand, type ClientFlags } from './client-flags.js';
import { printFindings } from './findings.js';

export function addVerifyCommand(program: Command): void {
  storeCommand(program, 'verify', "check a store's checksums, structures and references")
    .option('--json', 'print JSON')
    .action((location: string, { json, ...flags }: ClientFlags & { json?: boolean }) => {
      const report = verifyLocation(location, clientOptions(flags));
      if (!report.ok) process.exitCode = 1;
      if (json) return console.log(JSON.stringify(report, null, 2));
      printFindings(report);
    });
}
