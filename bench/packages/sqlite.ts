/** The packages in better-sqlite3. It makes no objects: each query is SQL, as far as SQL goes. */
import fs from 'node:fs';
import path from 'node:path';
import {
  inTransaction,
  loadSqlite,
  openSqlite,
  statementsOf,
  type Sqlite,
  type Statement,
} from '../peers/sqlite-driver.js';
import { vocabularyOf, wordsOf, type Dependency, type Entry, type Questions } from './catalogue.js';
import { cyclesOf } from './components.js';
import type { Contents, Engine, Loader } from './engine.js';
import { FTS5_TABLES, STATEMENTS, TABLES, WORD_TABLES } from './sql.js';

type DependencyRow = [kind: string, group: number, target: string, constraint: string | null];
type EntryRow = [
  string,
  string,
  string,
  string,
  string,
  string,
  string | null,
  number,
  number,
  string,
];

export const load: Loader = ({ engine, directory, cacheMb, peers }) => {
  const Driver = loadSqlite(peers);
  return () => {
    fs.mkdirSync(directory, { recursive: true });
    const file = path.join(directory, 'packages.sqlite');
    if (engine === 'fts5')
      return new Fts5Engine(openSqlite(Driver, file, cacheMb, TABLES + FTS5_TABLES));
    return new SqliteEngine(openSqlite(Driver, file, cacheMb, TABLES + WORD_TABLES));
  };
};

class SqliteEngine implements Engine {
  protected readonly sql: Record<keyof typeof STATEMENTS, Statement>;

  constructor(private readonly sqlite: Sqlite) {
    this.sql = statementsOf(sqlite, STATEMENTS);
  }

  import(catalogue: readonly Entry[]): void {
    const { sql } = this;
    inTransaction(this.sqlite, true, () => {
      const names = new Set(catalogue.map(({ name }) => name));
      const gone = sql.names.all<string>().filter((name) => !names.has(name));

      const written: [number, Entry][] = [];
      for (const entry of catalogue) {
        const old = sql.hash.get<[number, string]>(entry.name);
        if (old?.[1] !== entry.hash) written.push([this.write(entry, old?.[0]), entry]);
      }
      for (const [id, { deps }] of written) {
        deps.forEach(({ kind, group, target, constraint }, n) =>
          sql.addDep.run(id, n, kind, group, sql.pkg.get(target), constraint),
        );
      }
      for (const name of gone) {
        const id = sql.pkg.get<number>(name)!;
        this.unlink(id);
        sql.dropPkg.run(id);
      }
    });
  }

  dependenciesOf(name: string): Dependency<string>[] {
    return this.sql.deps
      .all<DependencyRow>(name)
      .map(([kind, group, target, constraint]) => ({ kind, group, target, constraint }));
  }

  closure({ closureOf }: Questions): string[] {
    return this.sql.closure.all(closureOf);
  }

  'reverse-closure'({ commonestTarget }: Questions): string[] {
    return this.sql.reverseClosure.all(commonestTarget);
  }

  cycles(): string[] {
    const { sql } = this;
    return inTransaction(this.sqlite, false, () => {
      const edges = new Array<number[] | undefined>(sql.lastId.get<number>()! + 1);
      for (const [id, targets] of sql.edges.all<[number, string]>())
        edges[id] = JSON.parse(targets) as number[];
      const nameOf = (id: number): string => sql.name.get<string>(id)!;
      return cyclesOf(edges, edges.length).map((cycle) => cycle.map(nameOf).sort().join(' '));
    });
  }

  search({ words }: Questions): string[] {
    return this.sql.search.all(...words);
  }

  scan({ scanFor }: Questions): string[] {
    return this.sql.scan.all(scanFor);
  }

  sections(): string[] {
    return this.sql.sections.all();
  }

  contents(): Contents {
    const entries = this.sql.entries.all<EntryRow>().map((row): Entry => {
      const [name, section, maintainer, version, hash, description, homepage, ...rest] = row;
      const [size, installedSize, tags] = rest;
      return {
        ...{ name, section, maintainer, version, hash, description, homepage, size, installedSize },
        tags: JSON.parse(tags) as string[],
        deps: this.dependenciesOf(name),
      };
    });
    return { entries, dependants: this.sql.dependants.all(), words: this.words() };
  }

  close(): void {
    this.sqlite.close();
  }

  protected words(): Contents['words'] {
    return this.sql.words.all();
  }

  protected addWords(id: number, description: string): void {
    const { sql } = this;
    for (const word of wordsOf(description))
      sql.addWordPkg.run(idOf(word, sql.word, sql.addWord), id);
  }

  protected dropWords(id: number, description: string): void {
    for (const word of wordsOf(description)) this.sql.dropWordPkg.run(word, id);
  }

  /** All but its dependencies, whose targets may not be there yet. Returns its id. */
  private write(entry: Entry, oldId: number | undefined): number {
    const { sql } = this;
    const { name, version, hash, description, homepage, size, installedSize, tags } = entry;
    const section = idOf(entry.section, sql.section, sql.addSection);
    const maintainer = idOf(entry.maintainer, sql.maintainer, sql.addMaintainer);
    const values = [version, hash, description, homepage, size, installedSize, section, maintainer];
    if (oldId !== undefined) {
      this.unlink(oldId);
      sql.changePkg.run(values, oldId);
    }
    const id = oldId ?? sql.addPkg.run(name, values).lastInsertRowid;
    tags.forEach((tag, n) => sql.addTag.run(id, n, tag));
    this.addWords(id, description);
    return id;
  }

  private unlink(id: number): void {
    const { sql } = this;
    sql.dropTags.run(id);
    sql.dropDeps.run(id);
    this.dropWords(id, sql.description.get<string>(id)!);
  }
}

class Fts5Engine extends SqliteEngine {
  override search({ words }: Questions): string[] {
    return this.withWords(words);
  }

  protected override words(): Contents['words'] {
    return vocabularyOf(this.sql.descriptions.all()).flatMap((word) =>
      this.withWords([word]).map((name): [string, string] => [word, name]),
    );
  }

  protected override addWords(id: number, description: string): void {
    this.sql.addText.run(id, description);
  }

  protected override dropWords(id: number, description: string): void {
    this.sql.dropText.run(id, description);
  }

  private withWords(words: readonly string[]): string[] {
    return this.sql.searchText.all(words.map((word) => `"${word}"`).join(' '));
  }
}

function idOf(name: string, find: Statement, add: Statement): number {
  return find.get<number>(name) ?? add.run(name).lastInsertRowid;
}
