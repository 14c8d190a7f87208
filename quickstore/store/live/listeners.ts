/** The methods of a store that listen to commits. It checks their arguments. */
import { QuickStoreError } from '../../../core/base/errors.js';
import { readOptions, type Rules } from '../../../core/base/options.js';
import { describeValue } from '../../format/refusals.js';
import type { Class } from '../../format/types.js';
import { Transactions } from '../../transaction/transactions.js';
import type { Layers } from '../assemble.js';
import type { Queries } from '../queries.js';
import type { SubscribeOptions } from '../store.js';
import type { Changes } from './changes.js';
import { subscription } from './subscription.js';
import { Watches } from './watches.js';

const SUBSCRIBE_RULES: Rules<SubscribeOptions> = {
  classes: {
    fallback: undefined,
    expected: 'an array of persistent classes',
    accepts: Array.isArray,
  },
};

export class Listeners {
  private readonly watches: Watches;

  constructor(
    private readonly layers: Layers,
    private readonly queries: Queries,
  ) {
    this.watches = new Watches(layers.feed, layers.transactions, queries);
  }

  subscribe(
    listener: (changes: Changes) => void,
    options: SubscribeOptions | undefined,
  ): () => void {
    const { transactions, catalog, feed } = this.layers;
    transactions.ensureOpen();
    checkListener(listener, 'subscribe');
    const classes = readOptions(options, SUBSCRIBE_RULES).classes as SubscribeOptions['classes'];
    const sink = subscription(
      listener,
      classes && new Set(classes.map((each) => catalog.classOf(each).layout.stored.name)),
    );
    feed.add(sink);
    return () => feed.remove(sink);
  }

  watch(target: Class, query: unknown, listener: (results: object[]) => void): () => void {
    this.layers.transactions.ensureOpen();
    checkListener(listener, 'watch');
    if (Transactions.isAnyRunning)
      throw new QuickStoreError(
        'INVALID_OPTION',
        'Call watch outside any transaction, as it calls its listener at once.',
      );
    return this.watches.add(this.queries.parse(target, query, false), listener);
  }
}

function checkListener(listener: unknown, method: string): void {
  if (typeof listener === 'function') return;
  throw new QuickStoreError(
    'INVALID_VALUE',
    `store.${method} takes a function to call, not ${describeValue(listener)}.`,
  );
}
