/** Stores on a user's PostgreSQL, with names of their own, that last only as long as a benchmark. */
import { randomUUID } from 'node:crypto';
import {
  connect,
  copyPages,
  readOptions,
  STORAGE_RULES,
  withService,
  type StorageOptions,
  dropPostgresStore,
  parseLocation,
  withStoreName,
} from '../core/tools.js';

export class PostgresScratch {
  private readonly made = new Set<string>();

  /** They are removed when the signal is aborted, at the latest. */
  constructor(
    private readonly location: string,
    signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => {
      try {
        this.removeAll();
      } catch {
        for (const url of this.made) console.error(`could not remove ${parseLocation(url).shown}`);
      }
    });
  }

  /** The database, with no user or password. */
  static shown(location: string): string {
    return parseLocation(withStoreName(location, '-')).shown.split('?')[0];
  }

  /** Returns the location of the copy. */
  copyOf(directory: string): string {
    const url = withStoreName(this.location, `quickstore-bench-${randomUUID()}`);
    const settings = readOptions<StorageOptions>({}, STORAGE_RULES);
    withService(connect(url, settings), (copy) => {
      this.made.add(url);
      withService(connect(directory, settings), (source) => copyPages(source, copy, 'in-parts'));
    });
    return url;
  }

  removeAll(): void {
    for (const url of this.made) {
      dropPostgresStore(url);
      this.made.delete(url);
    }
  }
}
