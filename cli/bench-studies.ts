/** The subcommands of `bench` that rerun the papers. Each loads its benchmark only when it is run. */
import type { Command } from 'commander';
import { MAX_CLIENTS, WORKLOADS } from '../bench/caching/workloads.js';
import { EXPERIMENT_IDS } from '../bench/study/experiments.js';
import { SHRINKS } from '../bench/study/parameters.js';
import { CONSISTENCY_ALGORITHMS } from '../core/tools.js';
import {
  chances,
  choiceFlag,
  listFlag,
  positiveNumber,
  wholeNumbers,
  wholeNumberUpTo,
} from './arguments.js';
import { runs } from './bench-output.js';

const QUICK_STUDY = { clients: [1, 2], rounds: 1, experiments: ['ample', 'tight', 'big'] };

export function addStudies(bench: Command): void {
  const study = bench
    .command('recovery-study')
    .description("rerun the QuickStore paper's study of the schemes, through a page server")
    .option('--quick', 'one round, with smaller databases and up to two clients, in under a minute')
    .option(
      '--clients <counts>',
      `each up to ${MAX_CLIENTS}`,
      wholeNumbers(1, MAX_CLIENTS),
      [1, 2, 3, 4, 5],
    )
    .addOption(choiceFlag('--consistency <name>', CONSISTENCY_ALGORITHMS, 'cb-all'))
    .addOption(listFlag('--experiments <names>', EXPERIMENT_IDS, EXPERIMENT_IDS))
    .option('--rounds <count>', 'in each of which every system runs once', wholeNumberUpTo(100), 5)
    .addOption(choiceFlag('--shrink <factor>', SHRINKS, 9))
    .option('--disk-ms <time>', 'that the slow disk takes for a page', positiveNumber, 1)
    .hook('preAction', (command) => {
      for (const [name, value] of Object.entries(command.opts().quick ? QUICK_STUDY : {})) {
        if (command.getOptionValueSource(name) === 'default') command.setOptionValue(name, value);
      }
    });
  runs(study, async () => {
    const { runStudy } = await import('../bench/study/run.js');
    const { formatStudy } = await import('../bench/study/table.js');
    return { run: runStudy, format: formatStudy };
  });

  const logging = bench
    .command('logging')
    .description(
      "rerun the recovery paper's experiments: the cost of logging, rollback, analysis and redo",
    )
    .option('--runs <count>', 'of each experiment', wholeNumberUpTo(1000), 5)
    .option('--data-kb <kb>', 'of objects in each database', wholeNumberUpTo(3000), 2000);
  runs(logging, async () => {
    const { runLogging, formatLogging } = await import('../bench/logging/run.js');
    return { run: runLogging, format: formatLogging };
  });

  const workloads = Object.keys(WORKLOADS);
  const caching = bench
    .command('caching')
    .description('compare the cache consistency algorithms, on real clients of a page server')
    .addOption(listFlag('--workloads <names>', workloads, workloads))
    .addOption(listFlag('--consistency <names>', CONSISTENCY_ALGORITHMS, CONSISTENCY_ALGORITHMS))
    .option('--clients <counts>', `each up to ${MAX_CLIENTS}`, wholeNumbers(1, MAX_CLIENTS), [1, 5])
    .option(
      '--cache-percent <shares>',
      "a client's cache, of the database",
      wholeNumbers(1, 100),
      [5, 25],
    )
    .option('--hot-write <chance>', 'that HICON writes a hot page, or a list of such', chances, 0.1)
    .option('--seconds <time>', 'the least for which a round is measured', positiveNumber, 0.5)
    .option(
      '--commits <count>',
      'the least that each client makes in a round',
      wholeNumberUpTo(1e6),
      25,
    )
    .option(
      '--rounds <count>',
      'in each of which every algorithm runs once',
      wholeNumberUpTo(100, 2),
      3,
    )
    .option(
      '--link-mbps <speed>',
      'share a slow link, of so many megabits a second',
      positiveNumber,
    );
  runs(caching, async () => {
    const { runCaching } = await import('../bench/caching/run.js');
    const { formatCaching } = await import('../bench/caching/table.js');
    return { run: runCaching, format: formatCaching };
  });

  const largeObjects = bench
    .command('large-objects')
    .description('count the pages that random edits of a large object read and write')
    .option('--object-mb <mb>', "the object's size at the start", wholeNumberUpTo(1000), 10)
    .option('--operations <count>', 'reads, inserts and deletes', wholeNumberUpTo(1e7), 20_000)
    .addOption(listFlag('--insertion <names>', ['improved', 'basic'], ['improved']));
  runs(largeObjects, async () => {
    const { runLargeObjects, formatLargeObjects } =
      await import('../bench/storage/large-objects.js');
    return { run: runLargeObjects, format: formatLargeObjects };
  });
}
