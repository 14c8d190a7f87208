/** Finds the point that a restore reaches, and says how that falls short of what was asked. */
import { QuickStoreError } from '../../base/errors.js';
import type { Progress } from '../../base/progress.js';
import { formatTime } from '../../base/times.js';
import { branchesOf, lineagesOf } from '../files/chain.js';
import { numberOf, type ArchiveFile } from '../files/names.js';
import type { Catalog } from './catalog.js';
import { planLatest, type Plan } from './plan.js';
import { survey } from './survey.js';

export interface Target {
  /** In ms since 1970. By default, as late as can be. */
  readonly time?: number;
  /** A number, or a name such as `2-c1d9`. By default, whichever reaches the latest moment. */
  readonly branch?: number | string;
}

/** A file that is missing or cut short ends the restore early. One that is damaged, and would matter, refuses it. */
export function findPoint(
  catalog: Catalog,
  { time = Infinity, branch }: Target,
  progress?: Progress,
): { plan: Plan; warnings: string[] } {
  const isWanted = (name: string): boolean =>
    branch === undefined || numberOf(name) === branch || name.replace(/^0+/, '') === branch;
  if (branch !== undefined) checkOnlyOne(catalog, isWanted);
  const plan = planLatest(catalog, time, isWanted, (...done) =>
    progress?.(...done, 'files checked'),
  );
  const later = catalog.files.filter(
    (file) => isWanted(file.branch) && (!plan || goesBeyond(catalog, plan, file)),
  );
  const isTimely = (file: ArchiveFile): boolean =>
    (catalog.headerOf(file)?.earliestTime ?? 0) <= time;
  const isReached = plan !== undefined && time <= plan.countedTime;
  const missed = later.filter(
    (file) =>
      isTimely(file) && !(plan?.isCutByTime && file.branch === plan.base.branch) && !isReached,
  );

  const damage = missed
    .map(({ name }) => catalog.flaws.get(name))
    .find((flaw) => flaw?.kind === 'damaged');
  if (damage) {
    const remedy = plan
      ? `, or restore to ${formatTime(plan.countedTime)}, the last point before it`
      : '';
    throw new QuickStoreError('CORRUPT', `${damage.message} Fetch another copy of it${remedy}.`);
  }
  if (!plan) throw unreachable(catalog, time, branch);

  const warnings: string[] = [];
  const isComplete = plan.isCutByTime || isReached;
  const own = later.filter((file) => file.branch === plan.base.branch);
  const unused =
    missed.find((file) => !hasBase(catalog, file.branch)) ?? (isComplete ? undefined : own[0]);
  if (unused) {
    const flaw = catalog.flaws.get(unused.name)?.message;
    warnings.push(
      `The archive is not whole, and this is the last point that it has whole. ${flaw ?? `${unused.name} is later, but needs a file that is missing.`}`,
    );
  } else if (!isComplete && later.length > 0) {
    warnings.push(
      'This branch ends before that time, and the next begins after it. Any commits in between are not in the archive.',
    );
  }
  const isEarlierByClock = (file: ArchiveFile): boolean =>
    file.from >= plan.endLsn &&
    file !== plan.segments.at(-1) &&
    (catalog.headerOf(file)?.commits ?? 0) > 0 &&
    isTimely(file);
  const isPostdated = (file: ArchiveFile): boolean =>
    file.kind === 'base' &&
    (catalog.headerOf(file)?.lastTime ?? Infinity) <= time &&
    !isTimely(file);
  if (
    plan.hasSteppedBack ||
    (plan.isCutByTime && own.some(isEarlierByClock)) ||
    later.some(isPostdated)
  )
    warnings.push(
      'The clock stepped back after this, so later commits bear earlier times. They are left out.',
    );
  for (const rival of branch === undefined ? rivalsOf(catalog, plan) : []) {
    warnings.push(
      `Branch ${catalog.labelOf(rival)} was in use beside this one, by another copy of the store. If that is the one you want, give --branch.`,
    );
  }
  for (const file of branch === undefined && !isReached ? undatedEnds(catalog, plan) : []) {
    warnings.push(
      `Branch ${catalog.labelOf(file.branch)} may have later commits, if another copy of the store was using it beside this one. ${catalog.flaws.get(file.name)!.message}`,
    );
  }
  return { plan, warnings };
}

function checkOnlyOne(catalog: Catalog, isWanted: (branch: string) => boolean): void {
  const wanted = [...branchesOf(catalog.files).keys()].filter(isWanted);
  if (wanted.length < 2) return;
  const choices = wanted.map((branch) => catalog.labelOf(branch)).join(' or ');
  throw new QuickStoreError(
    'INVALID_VALUE',
    `${catalog.disk.pathOf()} has several branches with that number. Give --branch ${choices}. \`quickstore archive list\` shows what each has.`,
  );
}

/** The last file of each branch with a lower number, where its header cannot be read and no other file dates it. */
function undatedEnds(catalog: Catalog, { base }: Plan): ArchiveFile[] {
  const present = catalog.files.filter(({ name }) => catalog.flaws.get(name)?.kind !== 'gone');
  return [...branchesOf(present)].flatMap(([branch, files]) => {
    if (numberOf(branch) >= numberOf(base.branch)) return [];
    const end = files.reduce((last, file) => (file.to > last.to ? file : last));
    return files.some((file) => file.tag === end.tag && catalog.headerOf(file)) ? [] : [end];
  });
}

/** The other branches that began before the plan's end, and were still being written after its base. */
function rivalsOf(catalog: Catalog, { base, countedTime }: Plan): string[] {
  const timeOf = (file: ArchiveFile): number => catalog.headerOf(file)!.latestTime;
  const isRival = (files: ArchiveFile[]): boolean =>
    files.some((file) => file.kind === 'base' && timeOf(file) < countedTime) &&
    files.some((file) => timeOf(file) > timeOf(base));
  return [...catalog.branches]
    .filter(([branch, files]) => branch !== base.branch && isRival(files))
    .map(([branch]) => branch);
}

/** Whether it may hold a later state than the plan reaches. */
function goesBeyond(catalog: Catalog, plan: Plan, file: ArchiveFile): boolean {
  if (catalog.flaws.get(file.name)?.kind === 'gone') return false;
  if (file.branch === plan.base.branch) return file.to > plan.endLsn && !isSameEnd(plan, file);
  const header = catalog.headerOf(file);
  const isNewer = numberOf(file.branch) >= numberOf(plan.base.branch);
  if (!header) return isNewer;
  if (header.latestTime > plan.countedTime) return true;
  // If the clock has stepped back, only its base dates a branch, and that ties with the branch before.
  if (file.kind === 'base') return isNewer && header.latestTime === plan.countedTime;
  return header.commits > 0 && isNewestAndUndated(catalog, file.branch);
}

function isNewestAndUndated({ files }: Catalog, branch: string): boolean {
  return (
    branch === files.at(-1)!.branch &&
    !files.some((file) => file.branch === branch && file.kind === 'base')
  );
}

/** A base that was taken after the last commit has nothing more than that. */
function isSameEnd({ base, segments, isCutByTime }: Plan, file: ArchiveFile): boolean {
  return !isCutByTime && file.tag === (segments.at(-1) ?? base).tag;
}

function hasBase(catalog: Catalog, branch: string): boolean {
  return !lineagesOf(catalog.branches.get(branch) ?? []).next().done;
}

function unreachable(catalog: Catalog, time: number, branch: Target['branch']): QuickStoreError {
  const path = catalog.disk.pathOf();
  const { spans, problems } = survey(catalog);
  if (spans.length === 0)
    return new QuickStoreError(
      'CORRUPT',
      `${path} has no whole base to restore. ${problems[0]?.message ?? ''}`,
    );
  const times = spans
    .filter((span) => [undefined, span.branch, span.name].includes(branch))
    .map((span) => span.fromTime);
  const problem =
    times.length === 0
      ? `has no branch ${branch} to restore`
      : `reaches back to ${formatTime(Math.min(...times))}, and not to ${formatTime(time)}`;
  return new QuickStoreError(
    'INVALID_VALUE',
    `${path} ${problem}. \`quickstore archive list\` shows what it has.`,
  );
}
