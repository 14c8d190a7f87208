/** better-sqlite3, as every benchmark sets it up. */
import { createRequire } from 'node:module';

export interface Statement {
  readonly reader: boolean;
  columns(): unknown[];
  raw(): Statement;
  pluck(): Statement;
  get<Row>(...values: unknown[]): Row | undefined;
  all<Row>(...values: unknown[]): Row[];
  run(...values: unknown[]): { lastInsertRowid: number };
}

export interface Sqlite {
  readonly inTransaction: boolean;
  exec(text: string): unknown;
  prepare(text: string): Statement;
  close(): void;
}

export type SqlitePackage = new (file: string) => Sqlite;

const CONTROLS = {
  begin: 'begin',
  beginWriting: 'begin immediate',
  commit: 'commit',
  rollback: 'rollback',
};
const controlsByDatabase = new WeakMap<Sqlite, Record<keyof typeof CONTROLS, Statement>>();

/** From the folder that it was installed in. The addon is loaded too. */
export function loadSqlite(packages: string): SqlitePackage {
  const Driver = createRequire(`${packages}/`)('better-sqlite3') as SqlitePackage;
  new Driver(':memory:').close();
  return Driver;
}

/**
 * Like an embedded QuickStore, it has its files to itself, and syncs each commit. `tables` is run if
 * the database is new. With no `cacheMb` it has its default cache.
 */
export function openSqlite(
  Driver: SqlitePackage,
  file: string,
  cacheMb: number | undefined,
  tables: string,
): Sqlite {
  const sqlite = new Driver(file);
  sqlite.exec(
    'pragma locking_mode = exclusive; pragma journal_mode = wal; pragma synchronous = full',
  );
  if (cacheMb !== undefined) sqlite.exec(`pragma cache_size = -${Math.round(1024 * cacheMb)}`);
  if (!sqlite.prepare('select 1 from sqlite_schema').get()) sqlite.exec(`begin; ${tables}; commit`);
  controlsByDatabase.set(sqlite, statementsOf(sqlite, CONTROLS));
  return sqlite;
}

/** Each is prepared when it is first used. A row is an array, or the bare value if it has one column. */
export function statementsOf<Name extends string>(
  sqlite: Sqlite,
  texts: Record<Name, string>,
): Record<Name, Statement> {
  const prepare = (text: string): Statement => {
    const statement = sqlite.prepare(text);
    if (!statement.reader) return statement;
    return statement.columns().length === 1 ? statement.pluck() : statement.raw();
  };
  const statements = {} as Record<Name, Statement>;
  for (const [name, text] of Object.entries<string>(texts)) {
    let statement: Statement | undefined;
    Object.defineProperty(statements, name, { get: () => (statement ??= prepare(text)) });
  }
  return statements;
}

/** Rolls back if `body` throws. */
export function inTransaction<T>(sqlite: Sqlite, writes: boolean, body: () => T): T {
  const controls = controlsByDatabase.get(sqlite)!;
  controls[writes ? 'beginWriting' : 'begin'].run();
  try {
    const result = body();
    controls.commit.run();
    return result;
  } finally {
    if (sqlite.inTransaction) controls.rollback.run();
  }
}
