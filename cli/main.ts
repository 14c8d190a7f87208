#!/usr/bin/env node
/** Data goes to stdout, all else to stderr. Exit status: 0 done, 1 failed, 2 wrong usage. */
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { QuickStoreError } from '../quickstore/index.js';
import { addAdminCommand } from './admin-command.js';
import { addBenchCommand } from './bench-command.js';
import { addBuildCommand } from './build-command.js';
import { addDataCommands } from './data-commands.js';
import { addInfoCommand } from './info-command.js';
import { addLogCommand } from './log-command.js';
import { ReaderLeft } from './output.js';
import { printable } from './printable.js';
import { addServeCommand } from './serve-command.js';
import { addShowCommand } from './show-command.js';
import { addVerifyCommand } from './verify-command.js';

const { version, description } = createRequire(import.meta.url)('../../package.json') as {
  version: string;
  description: string;
};

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

const program = new Command('quickstore').description(description).version(version).exitOverride();
program.enablePositionalOptions();
addServeCommand(program);
addAdminCommand(program);
addBenchCommand(program);
addBuildCommand(program);
addInfoCommand(program);
addShowCommand(program);
addVerifyCommand(program);
addLogCommand(program);
addDataCommands(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else if (!(error instanceof ReaderLeft)) {
    const code = error instanceof QuickStoreError ? `${error.code}: ` : '';
    const message = error instanceof Error ? error.message : String(error);
    console.error(`error: ${code}${message.split('\n').map(printable).join('\n')}`);
    process.exitCode = error instanceof QuickStoreError && error.code === 'INVALID_OPTION' ? 2 : 1;
  }
}
