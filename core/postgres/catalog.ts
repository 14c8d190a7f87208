/** Finds, makes and removes the stores of a database, and the tables that they need. */
import { QuickStoreError } from '../base/errors.js';
import { Database } from './database.js';
import { despite } from './driver-errors.js';
import { FUNCTIONS } from './functions.js';
import { parseLocation } from './location.js';
import { TABLES, TABLES_FORMAT } from './tables.js';

const DROP_PATIENCE_MS = 300_000;
const NO_SUCH_TABLE = ['42P01'];
const MADE_BY_ANOTHER = ['42P07', '42710', '23505'];

const CREATE_STORE = `
  with made as (
    insert into quickstore_stores (id, name) values ($1, $2)
    on conflict (name) do nothing returning id)
  insert into quickstore_commits (store, number, token, pages) select id, 0, id, '{}' from made`;

/** Returns its id. */
export function findStore(database: Database, name: string, creates: boolean): string {
  const find = (): string | undefined =>
    database.query<{ id: string }>('select id from quickstore_stores where name = $1', [name])[0]
      ?.id;
  let id = hasTables(database) ? find() : undefined;
  if (!id && creates) {
    if (!hasTables(database)) despite(MADE_BY_ANOTHER, () => database.query(TABLES + FUNCTIONS));
    database.query(CREATE_STORE, [crypto.randomUUID(), name]);
    id = find();
  }
  if (id) return id;
  throw new QuickStoreError(
    'NOT_A_STORE',
    `There is no store at ${database.location}. Check its name, or open it with create on and readOnly off.`,
  );
}

/** Removes a store and all its data. */
export function dropPostgresStore(location: string): void {
  const parsed = parseLocation(location);
  const database = new Database(parsed, DROP_PATIENCE_MS);
  try {
    if (hasTables(database)) database.query('select quickstore_drop($1)', [parsed.store]);
  } finally {
    database.close();
  }
}

function hasTables(database: Database): boolean {
  const rows = despite(NO_SUCH_TABLE, () =>
    database.query<{ version: number }>('select version from quickstore_format'),
  );
  if (!rows || rows[0].version <= TABLES_FORMAT) return rows !== undefined;
  throw new QuickStoreError(
    'FORMAT_TOO_NEW',
    `The tables of ${database.location} have format ${rows[0].version}, and this release reads up to format ${TABLES_FORMAT}. Upgrade quickstore.`,
  );
}
