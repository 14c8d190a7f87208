import { Option, type Command } from 'commander';
import { HOOK_POLICIES, isPath, PEERS, type Parameters } from '../bench/schemes/parameters.js';
import { BLOCK_SIZES, CONSISTENCY_ALGORITHMS, messageOf, RECOVERY_SCHEMES } from '../core/tools.js';
import { UPDATE_MODES } from '../oo7/operation.js';
import { OPERATIONS } from '../oo7/operations.js';
import { CONNECTION_COUNTS, SIZES } from '../oo7/sizes.js';
import {
  choiceFlag,
  listFlag,
  namesIn,
  someOf,
  positiveNumber,
  wholeNumbers,
  wholeNumberUpTo,
} from './arguments.js';
import { addExperiments, locationFlag } from './bench-experiments.js';
import { addOutputFlags, runAndReport, type OutputFlags } from './bench-output.js';
import { addStudies } from './bench-studies.js';

const MAX_CLIENTS = 25;
const OPERATION_NAMES = Object.keys(OPERATIONS);
const USUAL_OPERATIONS = ['T2A', 'T2B', 'T2C'];

export function addBenchCommand(program: Command): void {
  const recovery = listFlag('--recovery <names>', RECOVERY_SCHEMES, RECOVERY_SCHEMES);
  recovery.description += ', or the paths of modules that export schemes';
  const hooks = choiceFlag('--hooks <which>', HOOK_POLICIES, 'paper');
  hooks.description +=
    ': the schemes that get update hooks. paper means the sub-page ones and adaptive';
  const bench = program
    .command('bench')
    .description('compare recovery schemes on the OO7 benchmark, or on a workload of your own')
    // They are checked once it is known whether they are a workload's.
    .addOption(listFlag('--ops <names>', OPERATION_NAMES, USUAL_OPERATIONS).argParser(namesIn))
    .addOption(recovery.argParser(someOf(RECOVERY_SCHEMES, isPath)))
    .addOption(
      new Option(
        '--workload <file>',
        'a module with your own classes and operations, in place of OO7',
      ).conflicts(['peers', 'size', 'connections', 'update', 'transform']),
    )
    .addOption(hooks.conflicts('transform'))
    .addOption(listFlag('--peers <names>', PEERS, []))
    .addOption(choiceFlag('--size <name>', Object.keys(SIZES), 'small'))
    .addOption(choiceFlag('--connections <count>', CONNECTION_COUNTS, 3))
    .addOption(choiceFlag('--update <mode>', UPDATE_MODES, 'increment'))
    .option(
      '--clients <counts>',
      'run through a page server, such as 1,2,3; 0 is embedded',
      wholeNumbers(0, MAX_CLIENTS),
    )
    .addOption(locationFlag('run on PostgreSQL, in place of a page server'))
    .addOption(
      choiceFlag('--consistency <name>', [...CONSISTENCY_ALGORITHMS, 'adaptive'], 'cb-read'),
    )
    .option('--runs <count>', 'warm transactions to time', wholeNumberUpTo(100_000), 20)
    .option(
      '--cold-runs <count>',
      'new processes that time generating and a cold run',
      wholeNumberUpTo(1000),
      1,
    )
    .addOption(
      new Option(
        '--new-objects',
        'run on objects made with new in the same process, and not on loaded ones',
      ).conflicts(['clients', 'location']),
    )
    .option('--no-transform', 'run OO7 as tsc built it, with write faults in place of hooks')
    .option('--cache-mb <mb>', "the client's page cache", positiveNumber, 64)
    .option('--recovery-buffer-mb <mb>', 'room for before-images', positiveNumber, 16)
    .option('--server-cache-mb <mb>', "an embedded server's pool", positiveNumber, 32)
    .addOption(choiceFlag('--block-bytes <bytes>', BLOCK_SIZES, 64));

  addOutputFlags(bench).action(async (parameters: Parameters & OutputFlags) => {
    if (bench.args.length > 0) {
      const names = bench.commands.map((command) => command.name()).join(', ');
      bench.error(
        `error: ${JSON.stringify(bench.args[0])} is not one of the benchmarks: ${names}.`,
      );
    }
    parameters.ops = operationsFor(bench, parameters);
    if (parameters.location !== undefined) {
      parameters.clients ??= [1];
      // Every scheme is the same there.
      if (bench.getOptionValueSource('recovery') !== 'cli') parameters.recovery = ['adaptive'];
    }
    const { runComparison } = await import('../bench/schemes/run.js');
    const { formatComparison } = await import('../bench/schemes/table.js');
    await runAndReport(bench, parameters, { run: runComparison, format: formatComparison });
  });
  addExperiments(bench.enablePositionalOptions());
  addStudies(bench);
  bench.allowExcessArguments().hook('preSubcommand', (_, command) => {
    const stray = bench.options.find(
      (flag) => bench.getOptionValueSource(flag.attributeName()) === 'cli',
    );
    if (stray) bench.error(`error: put ${stray.long} after ${command.name()}.`);
  });
}

function operationsFor(bench: Command, { ops, workload }: Parameters): string[] {
  if (workload !== undefined) return bench.getOptionValueSource('ops') === 'cli' ? ops : ['all'];
  try {
    return someOf(OPERATION_NAMES)(ops.join());
  } catch (error) {
    return bench.error(
      `error: option '--ops <names>' argument '${ops.join()}' is invalid. ${messageOf(error)}`,
    );
  }
}
