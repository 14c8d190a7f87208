/** What an archive can restore, and what is wrong with it. */
import type { Progress } from '../../base/progress.js';
import { lineagesOf } from '../files/chain.js';
import { numberOf, type ArchiveFile } from '../files/names.js';
import type { Catalog } from './catalog.js';
import { timeOfBase } from './plan.js';

/** A stretch of a branch, to any moment of which a store can be restored. */
export interface Span {
  readonly branch: number;
  /** Only if another branch has the same number. */
  readonly name?: string;
  readonly fromTime: number;
  readonly toTime: number;
  readonly bases: number;
  /** Those since its first base. */
  readonly commits: number;
  readonly bytes: number;
}

export interface Finding {
  readonly file: string;
  readonly message: string;
}

export interface Survey {
  readonly spans: Span[];
  readonly problems: Finding[];
  readonly warnings: Finding[];
}

/** It reads only headers, but knows of any flaw that the catalog has found. */
export function survey(catalog: Catalog): Survey {
  const found: Survey = { spans: [], problems: [], warnings: [] };
  for (const { fileName, kind, message } of catalog.flaws.values())
    if (kind !== 'gone') found.problems.push({ file: fileName, message });

  for (const [branch, files] of catalog.branches) {
    const finding = ({ name }: ArchiveFile, problem: string): Finding => ({
      file: name,
      message: `${catalog.disk.pathOf(name)} ${problem}.`,
    });
    const lineages = [...lineagesOf(files)].reverse();
    if (lineages.length === 0) {
      const problem = 'is on a branch with no whole base. One may still be being taken, or copied';
      found.warnings.push(finding(files[0], problem));
      continue;
    }
    for (let next = 0; next < lineages.length;) {
      const { base } = lineages[next];
      let { segments, end } = lineages[next];
      const isWithin = (other: ArchiveFile): boolean =>
        other.from >= base.from && (other.to <= end.to || other.tag === end.tag);
      const bases: ArchiveFile[] = [];
      for (; next < lineages.length && isWithin(lineages[next].base); next++) {
        bases.push(lineages[next].base);
        // A base that follows the last commit bridges the log between the two.
        const onward = lineages[next].segments.filter(({ to }) => to > end.to);
        segments = segments.concat(onward);
        end = onward.at(-1) ?? end;
      }
      const headers = [...bases, ...segments].map((file) => catalog.headerOf(file)!);
      const fromTime = timeOfBase(catalog, files, base);
      found.spans.push({
        branch: numberOf(branch),
        ...(catalog.labelOf(branch) !== String(numberOf(branch)) && {
          name: catalog.labelOf(branch),
        }),
        fromTime,
        toTime: headers.reduce((time, { latestTime }) => Math.max(time, latestTime), fromTime),
        bases: bases.length,
        commits: headers.reduce((sum, { commits }) => sum + commits, 0),
        bytes: headers.reduce((sum, { fileBytes }) => sum + fileBytes, 0),
      });
      const stranded = files.find((file) => file.to > end.to && !isWithin(file));
      if (stranded) {
        const problem = `follows a gap: the commits from log position ${end.to} are missing`;
        found.problems.push(finding(stranded, problem));
      }
    }
  }
  if (found.spans.length === 0) found.problems.push(...found.warnings.splice(0));
  return found;
}

/** Reads every file whole, and checks that each segment starts where one of its branch ends. */
export function verifyArchive(catalog: Catalog, progress?: Progress): Survey {
  for (let files; files !== catalog.files;) {
    files = catalog.files;
    for (const [i, file] of files.entries()) {
      progress?.(i, files.length, 'files');
      if (!catalog.flaws.has(file.name)) catalog.isSound(file);
    }
  }
  const found = survey(catalog);
  for (const files of catalog.branches.values()) {
    const tags = new Map(files.map(({ to, tag }) => [to, tag]));
    for (const file of files) {
      const { fromTag } = catalog.headerOf(file)!;
      if ((tags.get(file.from) ?? fromTag) === fromTag) continue;
      const message = `${catalog.disk.pathOf(file.name)} is of another history than the file before it.`;
      found.problems.push({ file: file.name, message });
    }
  }
  return found;
}
