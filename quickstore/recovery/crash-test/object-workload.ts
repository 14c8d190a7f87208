/** Persistent objects with scalars, strings, lists and references, through the public API. */
import type { Scheme } from '../../../core/client/capture.js';
import type { PageService } from '../../../core/page/page-service.js';
import type { RecoveryScheme } from '../../../core/schemes/choices.js';
import { t } from '../../format/types.js';
import { define } from '../../schema/define.js';
import type { OpenOptions } from '../../store/options.js';
import type { Store } from '../../store/store.js';
import type { Random } from './random.js';
import type { Workload } from './workload.js';

class Item {
  count = 0;
  text = '';
  numbers: number[] = [];
  next: Item | null = null;

  constructor(public id: number) {}
}
define(Item, {
  name: 'Item',
  fields: {
    id: t.int32,
    count: t.int32,
    text: t.string,
    numbers: t.list(t.number),
    next: t.optional(t.ref(() => Item)),
  },
});

/** An item's id is its index. */
type Model = { count: number; text: string; numbers: number[]; next: number | null }[];

function randomText(random: Random): string {
  const length = random.below(random.pick([15, 300, 3000, 3000, 30_000]));
  return random.bytes(length).toString('latin1');
}

export interface ItemRoot {
  items?: Item[];
}

export const objectWorkload = <Choice extends RecoveryScheme | Scheme>(
  schemes: readonly Choice[],
  storeOn: (service: PageService, options: OpenOptions) => Store<ItemRoot>,
): Workload<Model, Choice> => ({
  schemes,
  empty: () => [],
  copy: (model) => model.map((item) => ({ ...item, numbers: [...item.numbers] })),

  open(service, scheme, options) {
    const store = storeOn(service, {
      classes: [Item],
      recovery: scheme,
      cacheMb: options.pick([0.01, 0.01, 0.06, 1]),
      recoveryBufferMb: options.pick([0.001, 0.001, 0.02, 1]),
      blockBytes: options.pick([8, 16, 32, 64] as const),
    });

    return {
      transaction: (body) => store.transaction(body),
      transactionAsync: (body) => store.transactionAsync(body),
      checkpoint: () => store.checkpoint(),
      verify: () => store.verify(),
      close: () => store.close(),

      change(model, random) {
        store.root.items ??= [];
        const items: Item[] = store.root.items;
        if (model.length === 0 || (model.length < 16 && random.chance(0.25))) {
          const text = randomText(random);
          const id = model.length;
          const viaNew = (): Item => Object.assign(new Item(id), { text });
          items.push(random.chance(0.5) ? viaNew() : store.create(Item, { id, count: 0, text }));
          model.push({ count: 0, text, numbers: [], next: null });
          return;
        }
        const index = random.below(model.length);
        const [item, expected] = [items[index], model[index]];
        const action = random.below(6);
        if (action < 2) {
          const step = random.between(1, 100_000);
          item.count += step;
          expected.count += step;
        } else if (action === 2) {
          item.text = expected.text = randomText(random);
        } else if (action === 3) {
          expected.next = random.chance(0.2) ? null : random.below(model.length);
          item.next = expected.next === null ? null : items[expected.next];
        } else {
          const { length } = expected.numbers;
          const start = random.below(length + 1);
          const count = random.chance(0.4) ? random.below(length - start + 1) : 0;
          const seed = random.fraction();
          const added = Array.from(
            { length: random.below(random.pick([4, 200, 900])) },
            (_, i) => seed + i,
          );
          item.numbers.splice(start, count, ...added);
          expected.numbers.splice(start, count, ...added);
        }
      },

      read: () =>
        store.read(() => {
          const items: Item[] = store.root.items ?? [];
          const inExtent = [...store.all(Item)].map((item) => item.id).sort((a, b) => a - b);
          if (inExtent.join() !== [...items.keys()].join()) throw new Error('the extent is wrong');
          return items.map(({ count, text, numbers, next }) => ({
            count,
            text,
            numbers: [...numbers],
            next: next && next.id,
          }));
        }),
    };
  },
});
