import { createRequire } from 'node:module';
import { Command } from 'commander';

const { version, description } = createRequire(import.meta.url)('../../package.json') as {
  version: string;
  description: string;
};

type AddCommands = (program: Command) => void;

/** The commands of each module, in the order of the help. */
const MODULES: [names: string[], load: () => Promise<AddCommands>][] = [
  [['serve'], async () => (await import('./serve-command.js')).addServeCommand],
  [['admin'], async () => (await import('./admin-command.js')).addAdminCommand],
  [['bench'], async () => (await import('./bench-command.js')).addBenchCommand],
  [['build'], async () => (await import('./build-command.js')).addBuildCommand],
  [['info'], async () => (await import('./info-command.js')).addInfoCommand],
  [['show'], async () => (await import('./show-command.js')).addShowCommand],
  [['history'], async () => (await import('./history-command.js')).addHistoryCommand],
  [['studio'], async () => (await import('./studio-command.js')).addStudioCommand],
  [['verify'], async () => (await import('./verify-command.js')).addVerifyCommand],
  [['log'], async () => (await import('./log-command.js')).addLogCommand],
  [
    ['dump', 'load', 'backup', 'compact', 'gc'],
    async () => (await import('./data-commands.js')).addDataCommands,
  ],
  [
    ['restore', 'repair', 'archive'],
    async () => (await import('./archive-commands.js')).addArchiveCommands,
  ],
];

/** If `first`, the first argument, names a command, the other modules are not loaded. */
export async function createProgram(first = ''): Promise<Command> {
  const program = new Command('quickstore')
    .description(description)
    .version(version)
    .exitOverride();
  program.enablePositionalOptions();
  const named = MODULES.filter(([names]) => names.includes(first));
  const wanted = named.length > 0 ? named : MODULES;
  for (const add of await Promise.all(wanted.map(([, load]) => load()))) add(program);
  return program;
}
