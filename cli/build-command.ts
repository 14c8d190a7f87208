import module from 'node:module';
import { setTimeout } from 'node:timers/promises';
import type { Command } from 'commander';
import type { BuildReport } from '../transformer/build.js';

const POLL_MS = 300;

interface Flags {
  project: string;
  watch?: boolean;
  json?: boolean;
}

export function addBuildCommand(program: Command): void {
  program
    .command('build')
    .description('compile a TypeScript project through the transformer')
    .option('-p, --project <path>', 'a tsconfig.json, or its directory', 'tsconfig.json')
    .option('-w, --watch', 'build again whenever a file changes')
    .option('--json', 'print JSON')
    .action(async ({ project, watch, json }: Flags) => {
      // As tsc does, on a Node that has it: compiling the compiler takes a tenth of a small build.
      (module as { enableCompileCache?: () => unknown }).enableCompileCache?.();
      const { Builder } = await import('../transformer/build.js');
      const builder = new Builder(project);
      for (;;) {
        const report = builder.build();
        print(report, json);
        if (!watch) return void (process.exitCode = report.ok ? 0 : 1);
        console.error(`Found ${report.errors.length} errors. Watching for changes.`);
        while (!builder.refresh()) await setTimeout(POLL_MS);
      }
    });
}

function print(report: BuildReport, json: boolean | undefined): void {
  if (json) console.log(JSON.stringify(report, null, 2));
  else for (const error of report.errors) console.error(error);
}
