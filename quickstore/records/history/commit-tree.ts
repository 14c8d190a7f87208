/**
 * The commits of a store's history, in one B+ tree. A commit has a head, and some lines of text for each _subject_ that it
 * changed: an object, by its stamp, or the root. Integers are big-endian.
 *
 *   mention   0, u48 subject, u56 commit
 *   chunk     1, u56 commit, u48 subject, u32 its number from 0, the next bytes of the lines in UTF-8
 *   head      1, u56 commit, 2^48 - 1, u48 its ordinal, u56 its time in ms, any label as JSON
 *
 * So a commit is appended at the end, and pruned from the front with none of its text read.
 */
import { StringDecoder } from 'node:string_decoder';
import { bufferOf, compareBytes, getBigEndian, setBigEndian } from '../../../core/base/bytes.js';
import { corrupt } from '../../../core/base/errors.js';
import { EntrySet } from '../../../core/storage/index/entry-set.js';
import type { ObjectId } from '../../../core/storage/object-id.js';
import type { Storage } from '../../../core/storage/storage.js';
import { formatCommit } from './settings.js';

export const ROOT_SUBJECT = 0;
const HEAD_SUBJECT = 2 ** 48 - 1;
const [MENTION, OF_COMMIT] = [0, 1];
const [SUBJECT_AT, KEY_BYTES, TEXT_AT, TIME_AT, LABEL_AT] = [8, 14, 18, 20, 27];
/** With its key, it lies whole in a leaf. */
const CHUNK_BYTES = 980;
const BATCH_CHUNKS = 2048;
const END = Number.MAX_SAFE_INTEGER;

export interface Head {
  readonly commit: number;
  /** One more than the previous commit's. */
  readonly ordinal: number;
  readonly time: number;
  readonly label: string | undefined;
}

export class CommitTree {
  readonly entries: EntrySet;

  constructor(
    private readonly storage: Storage,
    id: ObjectId,
  ) {
    this.entries = new EntrySet(storage, id);
  }

  /** Of the first commit above `bound`, or with `reverse` the last below it. With a subject, of those that changed it. */
  next(bound: number, reverse: boolean, subject?: number): Head | undefined {
    const [low, high] = reverse ? [0, bound] : [bound + 1, END];
    const keyAt = (commit: number): Uint8Array =>
      subject === undefined ? keyOf(commit, 0) : mentionOf(subject, commit);
    const entry = low < high && this.entries.first({ low: keyAt(low), high: keyAt(high) }, reverse);
    if (!entry) return undefined;
    if (isHead(entry)) return headIn(entry);
    const commit = getBigEndian(entry, subject === undefined ? 1 : 7, 7);
    const head = this.head(commit);
    if (head) return head;
    throw this.damaged(commit, 'has no head');
  }

  get first(): Head | undefined {
    return this.next(0, false);
  }

  get last(): Head | undefined {
    return this.next(END, true);
  }

  head(commit: number): Head | undefined {
    const entry = this.entries.first({
      low: keyOf(commit, HEAD_SUBJECT),
      high: keyOf(commit + 1, 0),
    });
    return entry && headIn(entry);
  }

  /** Rising. */
  *subjects(commit: number): Generator<number, undefined> {
    const high = keyOf(commit, HEAD_SUBJECT);
    for (
      let next = 0, entry;
      (entry = this.entries.first({ low: keyOf(commit, next), high }));
      next++
    )
      yield (next = getBigEndian(entry, SUBJECT_AT, 6));
    return undefined;
  }

  *lines(commit: number, subject: number): Generator<string, undefined> {
    const decoder = new StringDecoder();
    let [rest, number] = ['', 0];
    for (const entry of this.entries.scan({
      low: keyOf(commit, subject),
      high: keyOf(commit, subject + 1),
    })) {
      if (getBigEndian(entry, KEY_BYTES, 4) !== number++)
        throw this.damaged(commit, 'lacks a part');
      const lines = decoder.write(bufferOf(entry.subarray(TEXT_AT))).split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      yield* lines;
    }
    if (rest !== '') throw this.damaged(commit, 'is cut short');
    return undefined;
  }

  mentions(subject: number, commit: number): boolean {
    return this.entries.has(mentionOf(subject, commit));
  }

  get mentionCount(): number {
    return this.entries.count({ high: keyOf(0, 0) });
  }

  /** It is later than all the others. */
  append(head: Head): CommitWriter {
    return new CommitWriter(this.entries, head);
  }

  remove(commit: number): void {
    const { entries } = this;
    for (const entry of entries.scan({ low: keyOf(commit, 0), high: keyOf(commit + 1, 0) })) {
      entries.remove(entry);
      if (isHead(entry)) return;
      if (getBigEndian(entry, KEY_BYTES, 4) === 0)
        entries.remove(mentionOf(getBigEndian(entry, SUBJECT_AT, 6), commit));
    }
  }

  damaged(commit: number | undefined, problem: string): Error {
    const subject = commit === undefined ? '' : `commit ${formatCommit(commit)} of `;
    return corrupt(this.storage.client.service.location, `${subject}the history ${problem}`);
  }
}

/** Takes a commit's lines, a subject at a time, in bounded memory. */
export class CommitWriter {
  isEmpty = true;
  private readonly chunks: Uint8Array[] = [];
  private readonly mentions: Uint8Array[] = [];
  private subject = 0;
  private number = 0;
  private text = '';

  constructor(
    private readonly entries: EntrySet,
    private readonly head: Head,
  ) {}

  /** Once for each subject, which then gets at least one line. */
  begin(subject: number): void {
    this.cut();
    this.subject = subject;
    this.number = 0;
    this.isEmpty = false;
    this.mentions.push(mentionOf(subject, this.head.commit));
  }

  line(text: string): void {
    if ((this.text += `${text}\n`).length > 64 * CHUNK_BYTES) this.cut();
  }

  finish(): void {
    const { commit, ordinal, time, label } = this.head;
    const text = label === undefined ? '' : JSON.stringify(label);
    const entry = keyOf(commit, HEAD_SUBJECT, LABEL_AT + (text ? Buffer.byteLength(text) : 0));
    setBigEndian(entry, KEY_BYTES, 6, ordinal);
    setBigEndian(entry, TIME_AT, 7, time);
    if (text) entry.write(text, LABEL_AT);
    this.cut();
    this.chunks.push(entry);
    this.flush();
  }

  private cut(): void {
    if (this.text === '') return;
    const { text } = this;
    this.text = '';
    if (3 * text.length <= CHUNK_BYTES) {
      this.nextChunk(Buffer.byteLength(text)).write(text, TEXT_AT);
    } else {
      const bytes = Buffer.from(text);
      for (let at = 0; at < bytes.length; at += CHUNK_BYTES)
        bytes.copy(this.nextChunk(Math.min(CHUNK_BYTES, bytes.length - at)), TEXT_AT, at);
    }
    if (this.chunks.length >= BATCH_CHUNKS) this.flush();
  }

  private nextChunk(length: number): Buffer {
    const entry = keyOf(this.head.commit, this.subject, TEXT_AT + length);
    setBigEndian(entry, KEY_BYTES, 4, this.number++);
    this.chunks.push(entry);
    return entry;
  }

  private flush(): void {
    const { entries } = this;
    for (const mention of this.mentions.splice(0).sort(compareBytes)) entries.insert(mention);
    entries.insertRun(this.chunks.splice(0).sort(compareBytes));
  }
}

function keyOf(commit: number, subject: number, length = KEY_BYTES): Buffer {
  const key = Buffer.allocUnsafe(length);
  key[0] = OF_COMMIT;
  setBigEndian(key, 1, 7, commit);
  setBigEndian(key, SUBJECT_AT, 6, subject);
  return key;
}

function mentionOf(subject: number, commit: number): Uint8Array {
  const entry = new Uint8Array(KEY_BYTES);
  entry[0] = MENTION;
  setBigEndian(entry, 1, 6, subject);
  setBigEndian(entry, 7, 7, commit);
  return entry;
}

function isHead(entry: Uint8Array): boolean {
  return entry[0] === OF_COMMIT && getBigEndian(entry, SUBJECT_AT, 6) === HEAD_SUBJECT;
}

function headIn(entry: Uint8Array): Head {
  const hasLabel = entry.length > LABEL_AT;
  return {
    commit: getBigEndian(entry, 1, 7),
    ordinal: getBigEndian(entry, KEY_BYTES, 6),
    time: getBigEndian(entry, TIME_AT, 7),
    label: hasLabel
      ? (JSON.parse(bufferOf(entry).toString('utf8', LABEL_AT)) as string)
      : undefined,
  };
}
