/** The subcommands of `bench` that measure the product. Each loads its benchmark only when it is run. */
import fs from 'node:fs';
import { Option, type Command } from 'commander';
import { MAX_CLIENTS } from '../bench/caching/workloads.js';
import { USUAL_WAYS, WAY_NAMES } from '../bench/modelling/parameters.js';
import { ENGINES, FULL_SIZE, IMPORTS, OPERATIONS } from '../bench/packages/parameters.js';
import { attempt, isPostgresLocation, RECOVERY_SCHEMES } from '../core/tools.js';
import { QuickStoreError } from '../quickstore/index.js';
import {
  choiceFlag,
  listFlag,
  positiveNumber,
  wholeNumbers,
  wholeNumberUpTo,
} from './arguments.js';
import { runs } from './bench-output.js';

export function locationFlag(purpose: string): Option {
  const description = `${purpose}: a postgres:// address, where scratch stores are made and removed`;
  return new Option('--location <url>', description).argParser((url) => {
    if (isPostgresLocation(url)) return url;
    // Not one of commander's errors, which would quote it, password and all.
    throw new QuickStoreError('INVALID_OPTION', '--location takes a postgres:// address.');
  });
}

export function addExperiments(bench: Command): void {
  const commits = bench
    .command('commits')
    .description('time one-field commits beside a bare write and sync')
    .addOption(choiceFlag('--recovery <name>', RECOVERY_SCHEMES, 'adaptive'))
    .addOption(listFlag('--peers <names>', ['sqlite', 'lmdb'], []))
    .option('--runs <count>', 'samples of each method', wholeNumberUpTo(100_000), 60)
    .option('--in-flight <count>', 'callers of transactionAsync', wholeNumberUpTo(10_000), 64);
  runs(commits, async () => {
    const { runCommits, formatCommits } = await import('../bench/commits/run.js');
    return { run: runCommits, format: formatCommits };
  });

  const deployments = bench
    .command('deployments')
    .description('count small transactions a second: embedded, served, and on PostgreSQL')
    .option(
      '--clients <counts>',
      `each up to ${MAX_CLIENTS}`,
      wholeNumbers(1, MAX_CLIENTS),
      [1, 2, 4, 8],
    )
    .addOption(locationFlag('add rows for PostgreSQL'))
    .option('--contention', 'also have the clients insert into one class, list and Map')
    .option(
      '--outage <time>',
      'also take the store from a service for so many seconds',
      positiveNumber,
    )
    .option('--seconds <time>', 'for which each kind of work is counted', positiveNumber, 1);
  runs(deployments, async () => {
    const { runDeployments, formatDeployments } = await import('../bench/deployments/run.js');
    return { run: runDeployments, format: formatDeployments };
  });

  const changes = bench
    .command('changes')
    .description('time commits with listeners, live queries and a history, beside those with none')
    .addOption(locationFlag('add a column for PostgreSQL'))
    .option('--runs <count>', 'samples of each kind', wholeNumberUpTo(100_000), 40)
    .option('--seconds <time>', 'for which inserts are counted', positiveNumber, 3);
  runs(changes, async () => {
    const { runChanges, formatChanges } = await import('../bench/changes/run.js');
    return { run: runChanges, format: formatChanges };
  });

  const archive = bench
    .command('archive')
    .description('time commits with a continuous archive, beside those with none')
    .option('--runs <count>', 'turns of each kind', wholeNumberUpTo(10_000), 15)
    .option('--seconds <time>', 'the length of a turn', positiveNumber, 1.5);
  runs(archive, async () => {
    const { runArchive, formatArchive } = await import('../bench/changes/archive.js');
    return { run: runArchive, format: formatArchive };
  });

  const indexes = bench
    .command('indexes')
    .description('time the building of indexes, and count the pages of a look-up')
    .option('--keys <count>', 'the keys of the larger index', wholeNumberUpTo(1e8), 1_000_000)
    .option('--cache-mb <mb>', "the client's page cache", positiveNumber, 64);
  runs(indexes, async () => {
    const { runIndexes, formatIndexes } = await import('../bench/storage/indexes.js');
    return { run: runIndexes, format: formatIndexes };
  });

  const scale = bench
    .command('scale')
    .description('compare a store with one of ten times the objects')
    .option(
      '--objects <count>',
      'the objects of the larger store',
      wholeNumberUpTo(1e8),
      10_000_000,
    )
    .option('--cache-mb <mb>', "the client's page cache", positiveNumber, 64);
  runs(scale, async () => {
    const { runScale, formatScale } = await import('../bench/scale/run.js');
    return { run: runScale, format: formatScale };
  });

  const queries = bench
    .command('queries')
    .description('time paging, sorting and delete rules in a store, and in one a tenth its size')
    .option(
      '--objects <count>',
      'the objects of the larger store',
      wholeNumberUpTo(1e7, 20_000),
      1_000_000,
    )
    .option('--cache-mb <mb>', "the client's page cache", positiveNumber, 64);
  runs(queries, async () => {
    const { runQueries, formatQueries } = await import('../bench/queries/run.js');
    return { run: runQueries, format: formatQueries };
  });

  const schemas = bench
    .command('schemas')
    .description(
      'time changes of schema in a store, and in one a tenth its size, and reading a typed array',
    )
    .option(
      '--objects <count>',
      'the objects of the larger store',
      wholeNumberUpTo(1e7, 1000),
      1_000_000,
    )
    .option('--cache-mb <mb>', "the client's page cache", positiveNumber, 32);
  runs(schemas, async () => {
    const { runSchemas, formatSchemas } = await import('../bench/schemas/run.js');
    return { run: runSchemas, format: formatSchemas };
  });

  const packages = bench
    .command('packages')
    .description(
      "compare with SQLite and plain objects, on data shaped like Debian's package index",
    )
    .addOption(listFlag('--ops <names>', OPERATIONS, OPERATIONS))
    .addOption(listFlag('--engines <names>', ENGINES, ENGINES))
    .option('--packages <count>', 'the size of the index', wholeNumberUpTo(250_000, 100), FULL_SIZE)
    .option('--seed <number>', 'that the index is made from', wholeNumberUpTo(2 ** 31 - 2), 1)
    .option('--cache-mb <mb>', "each store's page cache", positiveNumber, 256)
    .addOption(new Option('--default-caches', 'leave each store its own').conflicts('cacheMb'))
    .addOption(choiceFlag('--built-by <op>', IMPORTS, 'import'));
  runs(addTimingFlags(packages), async () => {
    const { runPackages } = await import('../bench/packages/run.js');
    const { formatPackages } = await import('../bench/packages/table.js');
    return { run: runPackages, format: formatPackages };
  });

  const modelling = bench
    .command('modelling')
    .description('time and size each way of modelling, beside plain objects')
    .addOption(
      listFlag('--ways <names>', WAY_NAMES, USUAL_WAYS).default(USUAL_WAYS, 'all but large-map'),
    )
    .option(
      '--elements <count>',
      'edges or values, five to an object',
      wholeNumberUpTo(1e7, 25),
      78_000,
    )
    .option('--tree-nodes <count>', 'of the syntax tree in t.any', wholeNumberUpTo(1e7), 33_000)
    .option('--map-entries <counts>', 'of each large Map', wholeNumbers(1, 16e6), [1e6, 5e6]);
  runs(addTimingFlags(modelling), async () => {
    const { runModelling } = await import('../bench/modelling/run.js');
    const { formatModelling } = await import('../bench/modelling/table.js');
    return { run: runModelling, format: formatModelling };
  });
}

function addTimingFlags(command: Command): Command {
  return command
    .option('--runs <count>', 'warm runs to time', wholeNumberUpTo(100_000), 20)
    .option('--cold-runs <count>', 'new processes to time', wholeNumberUpTo(1000), 3)
    .option('--profile <directory>', 'write a CPU profile of each timed part there')
    .hook('preAction', () => {
      const { profile } = command.opts<{ profile?: string }>();
      if (profile !== undefined)
        attempt('create', profile, () => fs.mkdirSync(profile, { recursive: true }));
    });
}
