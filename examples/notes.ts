// Notes with tags and attachments:
//   notes add TEXT [TAG...]   notes attach ID FILE   notes cat ID NAME   notes list [TAG]   notes remove ID
import fs from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import { field, LargeObject, openStore, persistent, t } from 'quickstore';

@persistent('Tag')
class Tag {
  @field(t.string, { index: 'unique' }) name!: string;
  @field(t.set(t.ref(() => Note))) notes!: Set<Note>;
}

@persistent('Note')
class Note {
  @field(t.string) text: string;
  @field(t.date, { index: true }) changed = new Date();
  @field(t.set(t.ref(() => Tag))) tags = new Set<Tag>();
  @field(t.map(t.string, t.blob)) attachments = new Map<string, LargeObject>();

  constructor(text: string) {
    this.text = text;
  }
}

const store = openStore('notes.qs', { classes: [Note] });
const findTag = (name: string): Tag | undefined => store.findOne(Tag, { where: { name } });

function found<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new Error(`There is no ${what}.`);
  return value;
}

const getNote = (id: string): Note => found(store.get(Note, id), `note ${id}`);

const commands: Record<string, (...args: string[]) => void | Promise<void>> = {
  add(text, ...tagNames) {
    const note = store.transaction(() => {
      const added = store.add(new Note(text));
      for (const name of tagNames) {
        const tag = findTag(name) ?? store.create(Tag, { name });
        tag.notes.add(added);
        added.tags.add(tag);
      }
      return added;
    });
    console.log(store.idOf(note));
  },

  attach(id, file) {
    store.transaction(() => {
      const note = getNote(id);
      note.attachments.set(path.basename(file), LargeObject.from(fs.readFileSync(file)));
      note.changed = new Date();
    });
  },

  async cat(id, name) {
    const attachment = found(getNote(id).attachments.get(name), `attachment ${name}`);
    await pipeline(attachment.createReadStream(), process.stdout);
  },

  list(tag?: string) {
    const notes = tag
      ? (findTag(tag)?.notes ?? [])
      : store.find(Note, { orderBy: { changed: 'desc' } });
    for (const note of notes) {
      const tags = [...note.tags].map(({ name }) => `#${name}`);
      console.log(store.idOf(note), note.text, ...tags, ...note.attachments.keys());
    }
  },

  remove(id) {
    store.transaction(() => {
      const note = getNote(id);
      for (const tag of note.tags) {
        tag.notes.delete(note);
        if (tag.notes.size === 0) store.delete(tag);
      }
      store.delete(note);
    });
  },
};

const [command = 'list', ...args] = process.argv.slice(2);
await found(commands[command], `command ${command}`)(...args);
store.close();
