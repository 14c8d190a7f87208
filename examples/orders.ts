// orders.ts: a workload, on which `quickstore bench --workload` compares the recovery schemes.
import { field, persistent, t, type Store } from 'quickstore';

@persistent('Product')
class Product {
  @field(t.int32) stock = 1_000_000;
  @field(t.number) price = 10;
  @field(t.string) description = 'A fine product. '.repeat(10);
}

type Shop = Store<{ products: Product[] }>;

export default {
  classes: [Product],
  setup({ root }: Shop): void {
    root.products = Array.from({ length: 10_000 }, () => new Product());
  },
  operations: {
    sell({ root: { products } }: Shop): number {
      for (let i = 0; i < 20; i++) products[Math.floor(Math.random() * products.length)].stock--;
      return 20;
    },
    reprice({ root: { products } }: Shop): number {
      for (const product of products) product.price += 0.01;
      return products.length;
    },
  },
};
