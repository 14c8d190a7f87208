import type { VerifyReport } from '../../../core/base/verify-report.js';
import type { PageService } from '../../../core/page/page-service.js';
import type { Random } from './random.js';

/** Some structures under test, with a plain model of them. A new structure adds one of these. */
export interface Workload<Model, Scheme> {
  readonly schemes: readonly Scheme[];
  empty(): Model;
  /** A copy that can be changed without changing the original. */
  copy(model: Model): Model;
  /** What to compare in place of the model itself. */
  readonly describe?: (model: Model) => unknown;
  /** Owns the service from here on, even if it throws. */
  open(service: PageService, scheme: Scheme, random: Random): Session<Model>;
}

export interface Session<Model> {
  transaction(body: () => void): void;
  /** Rejects if the commit is refused, or may not be durable. */
  transactionAsync?(body: () => void): Promise<unknown>;
  /** Makes one random change, to the store and to the model alike. */
  change(model: Model, random: Random): void;
  read(): Model;
  checkpoint(): void;
  verify(): VerifyReport;
  close(): void;
}
