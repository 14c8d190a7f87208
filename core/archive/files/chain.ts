/** Follows a branch's segments by their names. They may overlap, as a copy can hold both a merged one and its parts. */
import type { Lsn } from '../../page/page.js';
import type { ArchiveFile } from './names.js';

export function branchesOf(files: readonly ArchiveFile[]): Map<string, ArchiveFile[]> {
  const branches = new Map<string, ArchiveFile[]>();
  for (const file of files)
    if (!branches.get(file.branch)?.push(file)) branches.set(file.branch, [file]);
  return branches;
}

/** The fewest segments that lead on from a position, up to the first that is missing. The files are one branch's, in order. */
export function chainFrom(files: readonly ArchiveFile[], lsn: Lsn): ArchiveFile[] {
  const segments = files.filter(({ kind }) => kind === 'commits');
  const chain: ArchiveFile[] = [];
  for (let next = 0, at = lsn; ; at = chain.at(-1)!.to) {
    let longest: ArchiveFile | undefined;
    for (; next < segments.length && segments[next].from <= at; next++)
      if (segments[next].to > (longest?.to ?? at)) longest = segments[next];
    if (!longest) return chain;
    chain.push(longest);
  }
}

export interface Lineage {
  readonly base: ArchiveFile;
  readonly segments: readonly ArchiveFile[];
  /** The last of them all. */
  readonly end: ArchiveFile;
}

/** Each base that has the segments which it needs, the latest first. */
export function* lineagesOf(files: readonly ArchiveFile[]): Generator<Lineage, undefined> {
  for (const base of files.filter(({ kind }) => kind === 'base').reverse()) {
    const segments = chainFrom(files, base.from);
    const end = segments.at(-1) ?? base;
    if ((segments.length > 0 ? end.to : base.from) >= base.to) yield { base, segments, end };
  }
  return undefined;
}
