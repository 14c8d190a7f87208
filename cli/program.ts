import { createRequire } from 'node:module';
import { Command } from 'commander';
import { addAdminCommand } from './admin-command.js';
import { addBenchCommand } from './bench-command.js';
import { addBuildCommand } from './build-command.js';
import { addDataCommands } from './data-commands.js';
import { addInfoCommand } from './info-command.js';
import { addLogCommand } from './log-command.js';
import { addServeCommand } from './serve-command.js';
import { addShowCommand } from './show-command.js';
import { addVerifyCommand } from './verify-command.js';

const { version, description } = createRequire(import.meta.url)('../../package.json') as {
  version: string;
  description: string;
};

export function createProgram(): Command {
  const program = new Command('quickstore')
    .description(description)
    .version(version)
    .exitOverride();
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
  return program;
}
