import { hasCode } from '../../base/errors.js';
import { NumberSet } from '../../base/number-set.js';
import { isStackOverflow } from '../../base/stack.js';
import type { Finding, VerifyReport } from '../../base/verify-report.js';
import { PageClient } from '../../client/page-client.js';
import { RANGE_LOGGING } from '../../client/range-capture.js';
import type { PageId } from '../../page/page.js';
import type { PageService } from '../../page/page-service.js';
import { formatObjectId, type ObjectId } from '../object-id.js';
import { Storage } from '../storage.js';

const MAX_FINDINGS = 1000;
const CACHE_PAGES = 1024;

/** What a finding is about: a page, or an object and so its page. */
export type PageOrObject = PageId | ObjectId;

/**
 * One run of `verify`. It reads through a cache of its own, so it sees what the server has and
 * leaves the application's cache alone. It never writes.
 */
export class Inspection {
  readonly storage: Storage;
  /** Set once something could not be read, after which things may only seem to have no owner. */
  isPartial = false;
  private readonly client: PageClient;
  private readonly problems: Finding[] = [];
  private readonly warnings: Finding[] = [];
  private readonly owned = new NumberSet();

  private constructor(
    readonly service: PageService,
    fanout?: number,
  ) {
    this.client = new PageClient(service, { cachePages: CACHE_PAGES, scheme: RANGE_LOGGING });
    this.storage = new Storage(this.client, fanout);
  }

  /** The service must be between transactions. */
  static run(
    service: PageService,
    check: (inspection: Inspection) => void,
    fanout?: number,
  ): VerifyReport {
    const inspection = new Inspection(service, fanout);
    const { problems, warnings, client } = inspection;
    problems.push(...service.scrub().slice(0, MAX_FINDINGS));
    client.begin('snapshot');
    try {
      check(inspection);
    } finally {
      client.abort();
    }
    return { ok: problems.length === 0, problems, warnings };
  }

  problem(where: PageOrObject, message: string): void {
    if (this.problems.length < MAX_FINDINGS) this.problems.push(finding(where, message));
  }

  warn(where: PageOrObject, message: string): void {
    if (this.warnings.length < MAX_FINDINGS) this.warnings.push(finding(where, message));
  }

  /** Records that `owner` uses the page. False, and a problem, if something else already does. */
  claim(page: PageId, owner: PageOrObject): boolean {
    if (this.owned.add(page)) return true;
    this.problem(owner, `page ${page} has two owners`);
    return false;
  }

  isOwned(page: PageId): boolean {
    return this.owned.has(page);
  }

  /** Runs one step. If damage stops it, that is a problem, and the inspection goes on. */
  guard(where: PageOrObject, step: () => void): void {
    try {
      step();
    } catch (error) {
      if (isStackOverflow(error)) throw error;
      // Nonsense under a good checksum sends a reader out of bounds, or to text that is not JSON.
      const isNonsense = error instanceof RangeError || error instanceof SyntaxError;
      if (!isNonsense && !hasCode(error, 'CORRUPT') && !hasCode(error, 'BAD_OID')) throw error;
      this.isPartial = true;
      this.problem(where, `it cannot be read: ${error.message}`);
      this.client.forgive();
    }
  }
}

function finding(where: PageOrObject, message: string): Finding {
  if (typeof where === 'number') return { page: where, message: `Page ${where}: ${message}` };
  const object = formatObjectId(where);
  return { page: where.page, object, message: `Object ${object}: ${message}` };
}
