/** What a commit tells those who listen. Between clients it is JSON, with each stamp as its difference from the one before. */
import { bufferOf } from '../../../core/base/bytes.js';
import { EMPTY_NOTE, MAX_NOTE_BYTES } from '../../../core/page/news.js';
import type { Layout, Records } from '../../records/records.js';
import type { ObjectChange } from './change-set.js';

const MAX_OBJECTS = 50_000;

export type ChangeKind = 'created' | 'updated' | 'deleted';

/** Objects of one class that have changed alike. */
export interface Group {
  readonly kind: ChangeKind;
  /** The class's name, and then its ancestors'. A listener may not know the class. */
  readonly lineage: readonly string[];
  readonly fields: readonly string[];
  /** Rising. */
  readonly stamps: number[];
}

export interface Note {
  /** Its number in the history. */
  readonly commit: number | undefined;
  /** For a commit that is not in the history: the last one that was. */
  readonly base: number;
  readonly label: string | undefined;
  readonly groups: readonly Group[];
  readonly root: readonly string[];
  readonly isComplete: boolean;
  /** Whether a revert has brought some of the created objects back, so that references may lead to them already. */
  readonly hasRestored: boolean;
}

export function kindOfChange({ was, is }: ObjectChange): ChangeKind {
  return !was ? 'created' : is ? 'updated' : 'deleted';
}

export class Grouping {
  private count = 0;
  private readonly groups = new Map<string, Group>();
  private last: { classId: number; fields: ObjectChange['fields']; group: Group } | undefined;

  constructor(private readonly records: Records) {}

  get isComplete(): boolean {
    return this.count <= MAX_OBJECTS;
  }

  add(change: ObjectChange): void {
    const { fields } = change;
    const kind = kindOfChange(change);
    if ((kind === 'updated' && fields.length === 0) || ++this.count > MAX_OBJECTS) return;
    const { classId, stamp } = (change.is ?? change.was)!;
    const { last } = this;
    if (last?.fields === fields && last.classId === classId && last.group.kind === kind)
      return void last.group.stamps.push(stamp);
    let key = kind + classId;
    for (const { offset } of fields) key += ` ${offset}`;
    const group = this.groups.get(key) ?? {
      kind,
      lineage: this.lineageOf(this.records.layouts[classId]),
      fields: fields.map(({ name }) => name),
      stamps: [],
    };
    group.stamps.push(stamp);
    this.groups.set(key, group);
    this.last = { classId, fields, group };
  }

  finish(): Group[] {
    const groups = this.isComplete ? [...this.groups.values()] : [];
    for (const { stamps } of groups) if (stamps.length > 1) stamps.sort((a, b) => a - b);
    return groups;
  }

  private lineageOf({ stored: { name, parent } }: Layout): string[] {
    return parent === null
      ? [name]
      : [name, ...this.lineageOf(this.records.layoutsByName.get(parent)!)];
  }
}

export function encodeNote(note: Note | undefined): Uint8Array {
  if (!note) return EMPTY_NOTE;
  const groups = note.groups.map((group) => ({
    ...group,
    stamps: group.stamps.map((stamp, i, all) => stamp - (i > 0 ? all[i - 1] : 0)),
  }));
  const bytes = Buffer.from(JSON.stringify({ ...note, groups }));
  if (bytes.length <= MAX_NOTE_BYTES) return bytes;
  return encodeNote({ ...note, groups: [], root: [], isComplete: false });
}

/** Undefined if it cannot be understood. */
export function decodeNote(bytes: Uint8Array): Note | undefined {
  try {
    const note = JSON.parse(bufferOf(bytes).toString()) as Note;
    for (const { stamps } of note.groups)
      for (let i = 1; i < stamps.length; i++) stamps[i] += stamps[i - 1];
    return note;
  } catch {
    return undefined;
  }
}
