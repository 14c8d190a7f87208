// books.ts: the classes of the reading list, and the one place where its store is opened.
import { backlink, field, openStore, persistent, t } from 'quickstore';

@persistent('Shelf')
export class Shelf {
  @field(t.string, { index: 'unique' }) name: string;
  @backlink(() => Book, 'shelf') readonly books!: ReadonlySet<Book>;

  constructor(name: string) {
    this.name = name;
  }
}

@persistent('Book')
export class Book {
  @field(t.string, { index: 'text' }) title: string;
  @field(t.int32) pages: number;
  @field(t.ref(() => Shelf), { onDelete: 'cascade' }) shelf: Shelf;
  @field(t.list(t.string)) notes: string[] = [];

  constructor(title: string, pages: number, shelf: Shelf) {
    this.title = title;
    this.pages = pages;
    this.shelf = shelf;
  }
}

export const store = openStore<{ reading?: Book }>('books.qs', {
  classes: [Book],
  history: { days: 30 },
});
