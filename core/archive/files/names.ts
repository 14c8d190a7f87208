/**
 * An archive is one flat directory, whose names say how its files fit together:
 *
 *   3fa85f64-0002-c1d9-000000004096-000000005120-7be0419a3c55-0.commits
 *   store    branch    from         to           tag          level
 *
 * A _branch_ is an unbroken run of one store's commits. Its number is one more than any before it, and a random part tells
 * apart two that begin together. A _segment_ has the commits between two log positions, and the tag is that of its last.
 * A _base_ has the pages as they were copied between two positions, and needs the segments that cover that stretch.
 */
import { QuickStoreError } from '../../base/errors.js';
import type { Disk } from '../../disk/disk.js';
import { attempt } from '../../disk/io-error.js';
import type { Lsn } from '../../page/page.js';

const NAME =
  /^([0-9a-f]{8})-(\d{4,}-[0-9a-f]{4})-(\d{12,})-(\d{12,})-([0-9a-f]{12})-(\d)\.(base|commits)$/;
const UNFINISHED = /^[0-9a-f]{8}-[0-9a-f]{12}-\w+\.tmp$/;

export interface Facts {
  /** The start of the store's id. */
  readonly store: string;
  readonly branch: string;
  readonly kind: 'base' | 'commits';
  readonly from: Lsn;
  readonly to: Lsn;
  readonly tag: number;
  /** How many times its commits have been merged. */
  readonly level: number;
}

export interface ArchiveFile extends Facts {
  readonly name: string;
}

const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, '0');
const decimal = (value: number, digits: number): string => String(value).padStart(digits, '0');

export function named(facts: Facts): ArchiveFile {
  const { store, branch, kind, from, to, tag, level } = facts;
  const parts = [store, branch, decimal(from, 12), decimal(to, 12), hex(tag, 12), level];
  return { ...facts, name: `${parts.join('-')}.${kind}` };
}

export function storePart(storeId: string): string {
  return storeId.slice(0, 8);
}

export function branchNamed(number: number, random: number): string {
  return `${decimal(number, 4)}-${hex(random % 0x10000, 4)}`;
}

export function numberOf(branch: string): number {
  return parseInt(branch, 10);
}

/** A file has this name until it is whole and durable. `writer` is random. */
export function unfinishedName(storeId: string, writer: number, purpose: string): string {
  return `${storePart(storeId)}-${hex(writer, 12)}-${purpose}.tmp`;
}

/** By branch, and then by where they start. Other names, such as those of a copier's own files, are passed over. */
export function listArchive(
  disk: Disk,
): { files: ArchiveFile[]; unfinished: string[] } | undefined {
  const names = attempt('list', disk.pathOf(), () => disk.list());
  if (!Array.isArray(names)) return undefined;
  const files = names.flatMap((name): ArchiveFile[] => {
    const [, store, branch, from, to, tag, level, kind] = NAME.exec(name) ?? [];
    if (!store) return [];
    const place = { from: Number(from) as Lsn, to: Number(to) as Lsn, tag: parseInt(tag, 16) };
    return [{ name, store, branch, kind: kind as Facts['kind'], ...place, level: Number(level) }];
  });
  files.sort(
    (a, b) =>
      numberOf(a.branch) - numberOf(b.branch) || a.from - b.from || (a.name < b.name ? -1 : 1),
  );
  return { files, unfinished: names.filter((name) => UNFINISHED.test(name)) };
}

export function anotherStoresArchive(disk: Disk, remedy: string): QuickStoreError {
  return new QuickStoreError(
    'INVALID_OPTION',
    `${disk.pathOf()} is the archive of another store. ${remedy}`,
  );
}
