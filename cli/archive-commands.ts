/** The commands that work from a continuous archive. */
import { InvalidArgumentError, type Command } from 'commander';
import {
  Catalog,
  checkArchivable,
  FileDisk,
  formatTime,
  parseTime,
  prune,
  repair,
  survey,
  verifyArchive,
  type Survey,
} from '../core/tools.js';
import { verifyService } from '../quickstore/tools.js';
import { runDraftJob } from './draft-jobs.js';
import { printFindings } from './findings.js';
import { printable, printableJson } from './printable.js';
import { throttled, withProgressBar } from './progress-bar.js';
import { counted, formatBytes } from './quantities.js';

const DAY_MS = 86_400_000;
const MAX_PAGES_NAMED = 10;
const BRANCH_NAME = /^[1-9]\d*-[0-9a-f]{4}$/;

interface Flags {
  json?: boolean;
}

export function addArchiveCommands(program: Command): void {
  const reporting = (parent: Command, name: string, description: string): Command =>
    parent.command(name).description(description).option('--json', 'print JSON');
  const onArchive = (parent: Command, name: string, description: string): Command =>
    reporting(parent, name, description).argument('<archive>', "the archive's directory");

  onArchive(program, 'restore', 'make a new store from an archive, as it was at some moment')
    .argument('<store>', 'a new or empty directory')
    .option('--to <time>', 'in ISO 8601, and local unless it has a zone (default: the last commit)')
    .option('--branch <number>', 'as `archive list` shows it (default: the latest)', (text) =>
      BRANCH_NAME.test(text) ? text : atLeast(1, true)(text),
    )
    .action(restore);
  reporting(program, 'repair', 'rebuild damaged pages from an archive and the log')
    .argument('<store>', 'a directory')
    .requiredOption('--from <archive>', "the archive's directory")
    .action(mend);
  const archive = program.command('archive').description('look after a continuous archive');
  onArchive(archive, 'list', 'show the moments that can be restored').action(list);
  onArchive(archive, 'verify', 'check every file, and that none is missing').action(verify);
  onArchive(archive, 'prune', 'remove what only earlier moments need')
    .requiredOption('--keep-days <days>', 'how far back a restore must reach', atLeast(0, false))
    .action(pruneOld);
}

function atLeast(min: number, isWhole: boolean): (text: string) => number {
  return (text) => {
    if ((isWhole ? /^\d+$/ : /^\d*\.?\d+$/).test(text) && Number(text) >= min) return Number(text);
    throw new InvalidArgumentError(`It must be a ${isWhole ? 'whole ' : ''}number, from ${min}.`);
  };
}

function diskAt(location: string): FileDisk {
  checkArchivable(location);
  return new FileDisk(location);
}

async function restore(
  archive: string,
  directory: string,
  { to, branch, json }: Flags & { to?: string; branch?: number | string },
): Promise<void> {
  for (const location of [archive, directory]) checkArchivable(location);
  const target = { time: to === undefined ? undefined : parseTime(to), branch };
  const order = { archive, directory, target };
  const reached = await withProgressBar((progress) => runDraftJob('restore', order, progress));
  for (const warning of reached.warnings) console.error(`warning: ${printable(warning)}`);
  const time = formatTime(reached.time);
  const asked = target.time === undefined ? undefined : formatTime(target.time);
  if (json) return console.log(printableJson({ directory, ...reached, time, to: asked }, 2));
  const point = `commit ${reached.commit} of branch ${reached.branch}, ${reached.isBaseAlone ? 'from a base taken' : 'made'} at ${time}`;
  const last = asked ? `, the last at or before ${asked}` : '';
  console.log(printable(`restored ${directory} to ${point}${last}`));
}

async function mend(location: string, { from, json }: Flags & { from: string }): Promise<void> {
  const [store, archive] = [diskAt(location), diskAt(from)];
  const pages = await withProgressBar((progress) =>
    repair(store, archive, verifyService, throttled(progress)),
  );
  if (json) return console.log(printableJson({ pages }, 2));
  if (pages.length === 0) return console.log('ok: no page is damaged');
  const named = pages.slice(0, MAX_PAGES_NAMED).join(', ');
  const more = pages.length > MAX_PAGES_NAMED ? ', …' : '';
  console.log(`repaired ${counted(pages.length, 'page')}: ${named}${more}`);
}

function list(location: string, { json }: Flags): void {
  const found = survey(new Catalog(diskAt(location)));
  if (json) return printSurvey(found);
  for (const { branch, name, fromTime, toTime, bases, commits, bytes } of found.spans) {
    const contents = [counted(bases, 'base'), counted(commits, 'commit'), formatBytes(bytes)];
    const span = `${formatTime(fromTime)} to ${formatTime(toTime)}`;
    console.log(`branch ${name ?? branch}: ${span}; ${contents.join(', ')}`);
  }
  for (const { message } of [...found.problems, ...found.warnings])
    console.error(`warning: ${printable(message)}`);
}

async function verify(location: string, { json }: Flags): Promise<void> {
  const catalog = new Catalog(diskAt(location));
  const found = await withProgressBar((progress) => verifyArchive(catalog, throttled(progress)));
  if (found.problems.length > 0) process.exitCode = 1;
  if (json) printSurvey(found);
  else printFindings({ ok: found.problems.length === 0, ...found });
}

async function pruneOld(
  location: string,
  { keepDays, json }: Flags & { keepDays: number },
): Promise<void> {
  const catalog = new Catalog(diskAt(location));
  const keptFrom = Date.now() - keepDays * DAY_MS;
  const removed = await withProgressBar((progress) =>
    prune(catalog, keptFrom, throttled(progress)),
  );
  const text = `removed ${counted(removed.files, 'file')}, of ${formatBytes(removed.bytes)}`;
  console.log(json ? printableJson(removed, 2) : text);
}

function printSurvey({ spans, problems, warnings }: Survey): void {
  const restorable = spans.map(({ branch, fromTime, toTime, ...contents }) => ({
    branch,
    from: formatTime(fromTime),
    to: formatTime(toTime),
    ...contents,
  }));
  console.log(printableJson({ ok: problems.length === 0, restorable, problems, warnings }, 2));
}
