/** What an archive holds. It may be partly copied, damaged, or being written meanwhile, so files drop out as flaws are found. */
import { QuickStoreError } from '../../base/errors.js';
import type { Disk } from '../../disk/disk.js';
import { branchesOf } from '../files/chain.js';
import { FileReader, Flaw } from '../files/file-reader.js';
import type { Header } from '../files/layout.js';
import { listArchive, numberOf, type ArchiveFile } from '../files/names.js';

export class Catalog {
  /** With a flaw or not. */
  files: readonly ArchiveFile[] = [];
  readonly flaws = new Map<string, Flaw>();
  private readonly headers = new Map<string, Header>();
  private readonly checked = new Set<string>();

  constructor(readonly disk: Disk) {
    this.refresh();
    if (this.files.length === 0) {
      throw new QuickStoreError(
        'NOT_A_STORE',
        `There is no archive at ${disk.pathOf()}. Check the path. A server of several stores keeps each one's in a directory of that name.`,
      );
    }
    if (new Set([...this.headers.values()].map(({ storeId }) => storeId)).size > 1) {
      throw new QuickStoreError(
        'INVALID_VALUE',
        `${disk.pathOf()} mixes the archives of several stores. Their files' names start differently: put each kind in a directory of its own.`,
      );
    }
  }

  /** The files with no known flaw. */
  get branches(): Map<string, ArchiveFile[]> {
    return branchesOf(this.files.filter(({ name }) => !this.flaws.has(name)));
  }

  /** Undefined only if every header has a flaw. */
  get storeId(): string | undefined {
    return this.headers.values().next().value?.storeId;
  }

  /** No stamp from here up was handed out, on any branch, as far as the archive was told. */
  get stampCeiling(): number {
    let ceiling = 1;
    for (const { stampCeiling } of this.headers.values()) ceiling = Math.max(ceiling, stampCeiling);
    return ceiling;
  }

  /** What a user calls a branch: its number, and also its random part if another has that number. */
  labelOf(branch: string): string {
    const number = numberOf(branch);
    const isShared = this.files.some(
      (file) => file.branch !== branch && numberOf(file.branch) === number,
    );
    return isShared ? branch.replace(/^0+/, '') : String(number);
  }

  /** There is one for each file with no known flaw. */
  headerOf({ name }: ArchiveFile): Header | undefined {
    return this.headers.get(name);
  }

  /** Checks all of its checksums, once. */
  isSound(file: ArchiveFile): boolean {
    if (!this.checked.has(file.name)) {
      this.read(file, (reader) => {
        for (const block of reader.blocks()) void block;
        this.checked.add(file.name);
      });
    }
    return this.checked.has(file.name) && !this.flaws.has(file.name);
  }

  /** Undefined if it meets a flaw. */
  read<T>(file: ArchiveFile, use: (reader: FileReader) => T): T | undefined {
    try {
      return FileReader.use(this.disk, file.name, use);
    } catch (error) {
      this.note(error);
      return undefined;
    }
  }

  /** Throws it again unless it is a Flaw. A file that has gone was merged into one that is not listed yet. */
  note(error: unknown): void {
    if (!(error instanceof Flaw)) throw error;
    this.flaws.set(error.fileName, error);
    if (error.kind === 'gone') this.refresh();
  }

  private refresh(): void {
    const files = (this.files = listArchive(this.disk)?.files ?? []);
    for (const file of files) {
      if (this.headers.has(file.name) || this.flaws.has(file.name)) continue;
      this.read(file, ({ header }) => this.headers.set(file.name, header));
      if (this.files !== files) return;
    }
  }
}
