/** The commands that move and maintain data. */
import { isatty } from 'node:tty';
import type { Command } from 'commander';
import { bytesIn } from '../bench/scratch.js';
import { connect, isDirectoryLocation, openForSalvage, withService } from '../core/tools.js';
import { openStore, QuickStoreError } from '../quickstore/index.js';
import { dumpStore } from '../quickstore/tools.js';
import { clientOptions, clientSettings, storeCommand, type ClientFlags } from './client-flags.js';
import { runDraftJob } from './draft-jobs.js';
import { syncOutput, withOutput } from './output.js';
import { printable, printableJson } from './printable.js';
import { throttled, withProgressBar } from './progress-bar.js';
import { counted, formatBytes } from './quantities.js';

type Flags = ClientFlags & { json?: boolean; upgrade?: boolean };

const UPGRADE =
  'give it the newest format, which is smaller, and which earlier releases cannot open';

export function addDataCommands(program: Command): void {
  storeCommand(program, 'dump', 'write the schema, the roots and every object as JSON Lines')
    .option('--salvage', 'from a damaged store, write all that can be read, and list the rest')
    .action(dump);
  const reporting = (name: string, description: string): Command =>
    storeCommand(program, name, description).option('--json', 'print JSON');
  reporting('load', 'make a new store from a dump')
    .argument('[file]', 'the dump (default: standard input)')
    .option('--upgrade', UPGRADE)
    .action(load);
  reporting('backup', 'make a verified copy, while others go on writing')
    .argument('<directory>', 'new or empty')
    .action(backup);
  reporting('compact', "pack a directory's store, and give the space back")
    .option('--upgrade', UPGRADE)
    .action(compact);
  reporting('gc', 'delete the objects that nothing keeps').action(gc);
}

async function dump(location: string, flags: ClientFlags & { salvage?: boolean }): Promise<void> {
  const settings = clientSettings(flags, 'read');
  let losses = 0;
  const onLoss = (message: string): void => {
    losses++;
    process.exitCode = 1;
    console.error(`lost: ${printable(message)}`);
  };
  const service = flags.salvage
    ? openForSalvage(location, settings, onLoss)
    : connect(location, settings);
  await withProgressBar((bar) => {
    // On a terminal the lines themselves show the progress.
    const progress = process.stdout.isTTY ? undefined : throttled(bar);
    const options = { progress, onLoss: flags.salvage ? onLoss : undefined };
    withService(service, () => withOutput((print) => dumpStore(service, options, print)));
  });
  syncOutput();
  if (losses > 0) console.error(`The dump is whole but for ${counted(losses, 'loss', 'losses')}.`);
}

async function load(location: string, given: string | undefined, flags: Flags): Promise<void> {
  const file = given === '-' ? undefined : given;
  if (location === ':memory:' || (file === undefined && isatty(0))) {
    throw new QuickStoreError(
      'INVALID_OPTION',
      'load takes a store that lasts, and a file or a pipe.',
    );
  }
  const order = {
    location,
    file,
    upgrade: flags.upgrade,
    settings: clientSettings(flags, 'write'),
  };
  const counts = await withProgressBar((progress) => runDraftJob('load', order, progress));
  const objects = counted(counts.objects, 'object');
  report(flags, counts, `loaded ${objects} of ${counted(counts.classes, 'class', 'classes')}`);
}

async function backup(location: string, directory: string, flags: Flags): Promise<void> {
  const order = { location, directory, settings: clientSettings(flags, 'read') };
  await withProgressBar((progress) => runDraftJob('backup', order, progress));
  const bytes = bytesIn(directory);
  report(flags, { directory, bytes }, `backed up ${formatBytes(bytes)} to ${directory}`);
}

async function compact(location: string, flags: Flags): Promise<void> {
  if (!isDirectoryLocation(location)) {
    throw new QuickStoreError(
      'INVALID_OPTION',
      'compact moves every object, so it needs a directory to itself. Stop the server and compact its directory; or, on PostgreSQL, pipe dump into load under a new name.',
    );
  }
  const bytesBefore = bytesIn(location);
  const order = { directory: location, upgrade: flags.upgrade };
  await withProgressBar((progress) => runDraftJob('compact', order, progress));
  const bytesAfter = bytesIn(location);
  const text = `compacted ${formatBytes(bytesBefore)} to ${formatBytes(bytesAfter)}`;
  report(flags, { bytesBefore, bytesAfter }, text);
}

async function gc(location: string, flags: Flags): Promise<void> {
  const store = openStore(location, { ...clientOptions(flags), create: false });
  try {
    const deleted = await withProgressBar((progress) => (progress(0, 1, 'collecting'), store.gc()));
    report(flags, { deleted }, `deleted ${counted(deleted, 'object')}`);
  } finally {
    store.close();
  }
}

function report({ json }: Flags, facts: object, text: string): void {
  console.log(json ? printableJson(facts, 2) : printable(text));
}
