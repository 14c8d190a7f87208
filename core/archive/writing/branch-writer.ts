/** Adds segments to one branch, and merges the small ones, so that a quiet store does not leave a file for each commit. */
import type { Disk } from '../../disk/disk.js';
import { attempt } from '../../disk/io-error.js';
import type { Lsn } from '../../page/page.js';
import type { Point } from '../../server/archive-link.js';
import { chainFrom, lineagesOf } from '../files/chain.js';
import { isHeading, type Commit } from '../files/entry.js';
import { FileReader } from '../files/file-reader.js';
import type { FileWriter } from '../files/file-writer.js';
import type { Summary } from '../files/layout.js';
import { named, storePart, type ArchiveFile, type Facts } from '../files/names.js';
import type { LogView } from '../log-view.js';

const MAX_LEVEL = 3;
const MAX_MERGED_BYTES = 64 * 1024 * 1024;

export interface Destination {
  readonly disk: Disk;
  readonly storeId: string;
  /** A segment ends with the commit that takes it past this, before compression. */
  readonly segmentBytes: number;
  /** So many segments of one level become one of the next. */
  readonly mergeCount: number;
  create(purpose: 'base' | 'commits'): FileWriter;
}

export class BranchWriter {
  /** The latest base, once there is one. */
  base: { readonly from: Lsn; readonly time: number } | undefined;
  /** Of the last commit that it has written, if any. */
  lastTime = 0;
  /** How far the log has been read. No commit lies between the end and this. */
  cursor: Lsn;
  private readonly from: Lsn;

  /** `end` is where the last segment ends, or else the base begins. */
  constructor(
    private readonly destination: Destination,
    readonly name: string,
    public end: Point,
  ) {
    this.from = this.cursor = end.lsn;
  }

  /** Whether the archive still has all that leads to its end, and no other writer has added to it. */
  isIntact(files: readonly ArchiveFile[]): boolean {
    const { end, base, from, cursor } = this;
    const last = base ? lineagesOf(files).next().value?.end : chainFrom(files, from).at(-1);
    if (!last) return !base && end.lsn === from;
    // A base beyond what has been read is another copy's, and would hide any commit in between.
    const isAtEnd = last.kind === 'base' ? last.to <= cursor : last.to === end.lsn;
    return isAtEnd && last.tag === end.tag && files.every(({ to }) => to <= last.to);
  }

  /** Takes in the log up to the view's end. `onSegment` is called after each file. */
  extend(log: LogView, withUndoing: boolean, onSegment: () => void): void {
    let segment: Segment | undefined;
    const finish = (to: Lsn): void => {
      const { writer, summary, tag } = segment!;
      const { stampCeiling, volumePages } = log.anchor;
      this.publish(
        writer,
        { kind: 'commits', from: this.end.lsn, to, tag, level: 0 },
        { ...summary, stampCeiling, volumePages },
      );
      segment = undefined;
      this.end = { lsn: to, tag };
      this.cursor = to;
      if (summary.commits > 0) this.lastTime = summary.lastTime;
      onSegment();
    };
    try {
      for (const entry of log.entries({ lsn: this.cursor, tag: this.end.tag }, withUndoing)) {
        const isFull = segment && segment.writer.fullBytes >= this.destination.segmentBytes;
        if (isFull && isHeading(entry)) finish(entry.lsn);
        segment ??= new Segment(this.destination.create('commits'), this.end.tag);
        if (entry.kind === 'commit') segment.count(entry);
        segment.writer.add(entry);
      }
      if (segment) finish(log.endLsn);
      if (log.endLsn > this.cursor) this.cursor = log.endLsn;
    } finally {
      segment?.writer.abandon();
    }
  }

  /** The files are the branch's own. The merged one is durable before its parts go. */
  mergeIfDue(files: readonly ArchiveFile[]): boolean {
    const { disk, mergeCount } = this.destination;
    const chain = chainFrom(files, this.base?.from ?? this.from);
    const level = chain.at(-1)?.level ?? MAX_LEVEL;
    const count = chain.length - 1 - chain.findLastIndex((file) => file.level !== level);
    if (level >= MAX_LEVEL || count % mergeCount !== 0) return false;
    const parts = chain.slice(-mergeCount);
    const headers = parts.map(({ name }) => FileReader.use(disk, name, ({ header }) => header));
    const isMergeable =
      headers.reduce((sum, { fileBytes }) => sum + fileBytes, 0) <= MAX_MERGED_BYTES &&
      parts.every(({ from }, i) => i === 0 || from === parts[i - 1].to);
    if (!isMergeable) return false;

    const writer = this.destination.create('commits');
    try {
      for (const { name } of parts) {
        FileReader.use(disk, name, (reader) => {
          for (const block of reader.blocks()) writer.addBlock(block);
        });
      }
      const facts = { ...parts.at(-1)!, from: parts[0].from, level: level + 1 };
      this.publish(writer, facts, headers.reduce<Summary>(joined, empty(headers[0].fromTag)));
    } catch (error) {
      writer.abandon();
      throw error;
    }
    attempt('tidy', disk.pathOf(), () => {
      disk.syncDirectory();
      for (const { name } of parts) disk.remove(name);
    });
    return true;
  }

  publish(writer: FileWriter, facts: Omit<Facts, 'store' | 'branch'>, summary: Summary): void {
    const { storeId } = this.destination;
    const file = named({ ...facts, store: storePart(storeId), branch: this.name });
    writer.finish(file, storeId, summary);
  }
}

class Segment {
  readonly summary: Summary;

  constructor(
    readonly writer: FileWriter,
    public tag: number,
  ) {
    this.summary = empty(tag);
  }

  count({ lsn, time, tag }: Commit): void {
    const { summary } = this;
    summary.earliestTime = summary.commits++ === 0 ? time : Math.min(summary.earliestTime, time);
    summary.latestTime = Math.max(summary.latestTime, time);
    summary.lastTime = time;
    summary.lastLsn = lsn;
    this.tag = tag;
  }
}

function empty(fromTag: number): Summary {
  const times = { lastTime: 0, earliestTime: 0, latestTime: 0 };
  return { fromTag, commits: 0, lastLsn: 0, ...times, stampCeiling: 0, volumePages: 0 };
}

function joined(earlier: Summary, later: Summary): Summary {
  const timed = [earlier, later].filter(({ commits }) => commits > 0);
  return {
    ...(timed.at(-1) ?? later),
    fromTag: earlier.fromTag,
    commits: earlier.commits + later.commits,
    earliestTime: timed.length > 0 ? Math.min(...timed.map((each) => each.earliestTime)) : 0,
    latestTime: Math.max(earlier.latestTime, later.latestTime),
    stampCeiling: Math.max(earlier.stampCeiling, later.stampCeiling),
    volumePages: later.volumePages,
  };
}
