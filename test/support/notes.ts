import { define, t } from '../../quickstore/index.js';

export class Note {
  count = 0;
  constructor(public text = '') {}
}
define(Note, { name: 'Note', fields: { count: t.int32, text: t.string } });

/** Notes of about 3 KB each, told apart by their text. */
export function makeNotes(count: number) {
  return Array.from({ length: count }, (_, index) => new Note(`note ${index} `.repeat(400)));
}

export function plainNotes(notes: Note[]) {
  return notes.map(({ count, text }) => ({ count, text }));
}
