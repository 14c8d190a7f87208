import type { Store } from '../../../quickstore/index.js';
import type { Session } from '../../../quickstore/recovery/crash-test/workload.js';

/** The part of a session that is the same for any store whose references to deleted objects are meant. */
export function sessionOn(store: Store): Omit<Session<never>, 'change' | 'read'> {
  return {
    transaction: (body) => store.transaction(body),
    transactionAsync: (body) => store.transactionAsync(body),
    checkpoint: () => store.checkpoint(),
    verify: () => ({ ...store.verify(), warnings: [] }),
    close: () => store.close(),
  };
}
