/**
 * The one way in which a page's bytes change: announce the range, then store. The barrier turns
 * announcements into whatever the server needs for recovery.
 *
 * A recovery scheme is two independent choices: a Capture, which learns what changed, and a
 * Shipping, which says what the server is sent.
 *
 * Invariants:
 *  1. An announcement holds only until the next one: making room may protect any frame again.
 *  2. A page's updates reach the server before the page does.
 *  3. A page's LRC is raised to the end of the log before its first update is numbered. The log
 *     grows by more than one byte an update, so no LRC is ever used twice for a page.
 */
import { PAGE_BYTES, PAGE_HEADER_BYTES } from '../page/page.js';
import { PageIds } from '../page/page-ids.js';
import type { PageService } from '../page/page-service.js';
import { UpdateKind, UpdateWriter } from '../page/page-update.js';
import { Captor, type CaptureSettings } from './captor.js';
import type { Shipping } from './capture.js';
import type { Frame } from './frame.js';
import type { PageCache } from './page-cache.js';

const BATCH_BYTES = 64 * 1024;

/** A run of zeros this long splits the record of a fresh page. */
const ZERO_RUN_WORDS = 8;

export class WriteBarrier {
  pagesShipped = 0;
  bytesShipped = 0;
  /** Undefined if every page goes whole. */
  private readonly captor: Captor | undefined;
  private readonly shipping: Shipping;
  private readonly writer = new UpdateWriter(BATCH_BYTES);
  private readonly dirty = new Set<Frame>();
  /** The frames announced since all were last protected. */
  private readonly announced: Frame[] = [];
  /** Where the capture chooses: the pages that it has chosen for, and those that go whole. */
  private readonly chosen = new PageIds();
  private readonly imaged = new PageIds();

  constructor(
    private readonly service: PageService,
    settings: CaptureSettings,
    cache: PageCache,
  ) {
    this.shipping = service.keepsWholePages ? 'pages-only' : settings.scheme.ship;
    this.captor =
      this.shipping === 'pages-only'
        ? undefined
        : new Captor(settings, cache, (frame) => this.log(frame));
  }

  announce(frame: Frame, start: number, end: number): void {
    if (!frame.isDirty) {
      frame.lrc = Math.max(frame.lrc, this.service.lockForWrite(frame.page, frame));
      frame.isImage = this.goesWhole(frame, start, end);
      frame.isDirty = true;
      this.dirty.add(frame);
    }
    if (!frame.isAnnounced) this.announced.push(frame);
    frame.isAnnounced = true;
    if (frame.isFresh || frame.isImage) frame.unprotect();
    else this.captor!.beforeWrite(frame, start, end);
  }

  /** Makes the next write to each frame fault again. What is captured stays so. */
  protectAll(): void {
    for (const frame of this.announced) {
      frame.protect();
      frame.isAnnounced = false;
    }
    this.announced.length = 0;
  }

  /** Gives the server all that it needs to have the frames' contents, which leaves them clean. */
  flush(frames: readonly Frame[] = [...this.dirty]): void {
    for (const frame of frames) if (!frame.isImage && !skipsLog(frame)) this.log(frame);
    this.shipLog();
    for (const frame of frames) {
      if (frame.isImage) {
        this.service.shipImage(frame.page, frame.bytes);
        this.countPage();
      } else if (skipsLog(frame)) {
        this.service.shipUnlogged(frame.page, frame.bytes);
        this.countPage();
      } else if (this.shipping === 'log-and-pages' && frame.isLogged) {
        this.service.shipPage(frame.page, frame.bytes);
        this.countPage();
      }
      frame.protect();
      frame.isDirty = frame.isFresh = frame.isLogged = false;
      this.dirty.delete(frame);
    }
  }

  /** Forgets a fresh frame, which nothing has been captured or logged for. */
  forget(frame: Frame): void {
    this.dirty.delete(frame);
  }

  /** Forgets all that has not been shipped. */
  discard(): void {
    this.captor?.discard();
    this.writer.takeBatch();
    this.dirty.clear();
  }

  endTransaction(): void {
    // They are protected already, but the list would keep alive the frames that the cache gives up.
    this.protectAll();
    this.chosen.clear();
    this.imaged.clear();
    this.captor?.endTransaction();
  }

  /** In one transaction a page travels as updates or as images, never both. */
  private goesWhole(frame: Frame, start: number, end: number): boolean {
    const { captor, chosen, imaged } = this;
    if (!captor?.chooses) return !captor;
    if (chosen.has(frame.page)) return imaged.has(frame.page);
    chosen.add(frame.page);
    if (frame.isFresh || !captor.prefersImage(frame, start, end)) return false;
    imaged.add(frame.page);
    return true;
  }

  private log(frame: Frame): void {
    const { writer } = this;
    frame.protect();
    if (frame.isFresh) addNonzeroRegions(frame, writer);
    else this.captor!.drain(frame, writer);
    if (!frame.isFresh && !writer.hasRegions) return;
    const kind = frame.isFresh ? UpdateKind.fresh : UpdateKind.undoable;
    writer.finishUpdate(frame.page, ++frame.lrc, kind);
    frame.isLogged = true;
    if (writer.isFull) this.shipLog();
  }

  private shipLog(): void {
    const batch = this.writer.takeBatch();
    if (batch.length === 0) return;
    this.service.shipLog(batch, this.shipping === 'log-only');
    this.bytesShipped += batch.length;
  }

  private countPage(): void {
    this.pagesShipped++;
    this.bytesShipped += PAGE_BYTES;
  }
}

function skipsLog(frame: Frame): boolean {
  return frame.isFresh && frame.skipsLog;
}

function addNonzeroRegions({ words, bytes }: Frame, writer: UpdateWriter): void {
  for (let start = PAGE_HEADER_BYTES / 4; start < words.length; start++) {
    if (words[start] === 0) continue;
    let last = start;
    for (let at = start; at < words.length && at - last <= ZERO_RUN_WORDS; at++) {
      if (words[at] !== 0) last = at;
    }
    writer.addRegion(start * 4, (last + 1) * 4, bytes);
    start = last;
  }
}
