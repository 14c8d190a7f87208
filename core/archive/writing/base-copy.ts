/**
 * Copies a volume while its server goes on writing it. It starts when every commit so far is in the volume. So a page
 * that it reads has all of those, and may also have:
 *
 * | Changes of a transaction that             | Which are put right by                                       |
 * | ----------------------------------------- | ------------------------------------------------------------ |
 * | Commits during the copy                   | Its commit in a segment, as redoing it twice does no harm    |
 * | Is rolled back during the copy            | Its compensations, which segments hold while a base is taken |
 * | Is unfinished when the copy ends          | Its old bytes, which follow the pages in the base            |
 *
 * So the base and its segments give exactly the committed state at the copy's end. A page that its map shows as free is
 * left out: if it is in use by then, a commit in those segments has the whole of it.
 */
import { FIRST_MAP_PAGE, isMapPage, PageBuffer, type Lsn, type PageId } from '../../page/page.js';
import type { Point } from '../../server/archive-link.js';
import type { Volume } from '../../server/files/volume.js';
import { isMarkedIn } from '../../server/space-map.js';
import { wholePage } from '../files/entry.js';
import type { FileWriter } from '../files/file-writer.js';
import type { LogView } from '../log-view.js';
import type { BranchWriter } from './branch-writer.js';

/** A read that meets a write of the same page looks like damage. */
const READ_ATTEMPTS = 20;
const PAUSE = new Int32Array(new SharedArrayBuffer(4));

export class BaseCopy {
  private next = FIRST_MAP_PAGE;
  private readonly map = new PageBuffer();
  private readonly buffer = new PageBuffer();

  constructor(
    private readonly writer: FileWriter,
    private readonly volume: Volume,
    private readonly volumePages: number,
    private readonly start: Point,
    private readonly time: number,
    /** It counts as no earlier than this. */
    private readonly notBefore: number,
  ) {}

  get isCopied(): boolean {
    return this.next >= this.volumePages;
  }

  copySome(count: number): void {
    for (let left = count; left > 0 && !this.isCopied; this.next++) {
      const page = this.next;
      if (!isMapPage(page) && !isMarkedIn(this.map, page)) continue;
      const into = isMapPage(page) ? this.map : this.buffer;
      this.read(page, into);
      this.writer.add(wholePage(page, into.bytes));
      left--;
    }
  }

  /** The view was taken after the last page was read, and the branch has taken all of it in. */
  finish(log: LogView, branch: BranchWriter): void {
    const { writer, start } = this;
    const to = Math.max(start.lsn, branch.end.lsn) as Lsn;
    writer.add({ kind: 'undoing', lsn: to });
    for (const change of log.undoing()) writer.add(change);
    const time = Math.max(this.time, branch.lastTime);
    const { stampCeiling, volumePages } = log.anchor;
    const countedTime = Math.max(time, this.notBefore);
    const times = { lastTime: time, earliestTime: countedTime, latestTime: countedTime };
    branch.publish(
      writer,
      { kind: 'base', from: start.lsn, to, tag: branch.end.tag, level: 0 },
      { fromTag: start.tag, commits: 0, lastLsn: to, ...times, stampCeiling, volumePages },
    );
    branch.base = { from: start.lsn, time };
  }

  private read(page: PageId, into: PageBuffer): void {
    for (let attempts = 1; attempts < READ_ATTEMPTS; attempts++) {
      if (this.volume.tryRead(page, into)) return;
      Atomics.wait(PAUSE, 0, 0, attempts);
    }
    this.volume.read(page, into);
  }
}
