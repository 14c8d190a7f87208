/** Adds ratios to SQLite's times. A run without SQLite gains no members, and so no columns in its CSV. */
import type { Generation, Result } from './parameters.js';

export function resultsAgainstSqlite(results: readonly Result[]): Result[] {
  return results.map((result) => {
    const sqlite = results.find(({ engine, op }) => engine === 'sqlite' && op === result.op);
    if (!sqlite) return result;
    const sqliteRatio = result.medianMs / sqlite.medianMs;
    return { ...result, sqliteRatio, coldSqliteRatio: result.coldMs / sqlite.coldMs };
  });
}

export function generationsAgainstSqlite(generations: readonly Generation[]): Generation[] {
  return generations.map((made) => {
    const sqlite = generations.find(
      ({ engine, modules }) => engine === 'sqlite' && modules === made.modules,
    );
    return sqlite ? { ...made, sqliteRatio: made.ms / sqlite.ms } : made;
  });
}
