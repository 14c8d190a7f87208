/** The store that a studio shows. */
import { QuickStoreError, type Changes, type Store } from '../../quickstore/index.js';
import { Browser } from '../../quickstore/tools.js';

/** What comes of classes that no longer fit the store, and of a store that could not be opened again. */
const STALE_CODES = ['SCHEMA_MISMATCH', 'UNKNOWN_CLASS', 'UNDECLARED_FIELD', 'STORE_CLOSED'];

export interface Origin {
  store: Store<object>;
  /** If the store is the studio's own: opens it again, with the schema that it now has. */
  readonly reopen?: () => Store<object>;
}

export class Source {
  private browser: Browser;
  private listener: ((changes: Changes) => void) | undefined;
  private unsubscribe: (() => void) | undefined;

  constructor(private readonly origin: Origin) {
    this.browser = new Browser(origin.store);
  }

  get isConnected(): boolean {
    return this.origin.store.isConnected;
  }

  use<T>(step: (browser: Browser) => T): T {
    const { origin } = this;
    try {
      return step(this.browser);
    } catch (error) {
      const isStale = error instanceof QuickStoreError && STALE_CODES.includes(error.code);
      if (!isStale || !origin.reopen) throw error;
    }
    origin.store.close();
    this.browser = new Browser((origin.store = origin.reopen()));
    this.listen(this.listener);
    return step(this.browser);
  }

  /** Commits pay for a listener, so there is one only while a page is open. */
  listen(listener: ((changes: Changes) => void) | undefined): void {
    this.unsubscribe?.();
    this.unsubscribe = undefined;
    this.listener = listener;
    this.unsubscribe = listener && this.origin.store.subscribe(listener);
  }
}
