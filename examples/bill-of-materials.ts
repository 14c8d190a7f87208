// A bill of materials: parts that are made of parts, with costs that roll up.
import { field, openStore, persistent, QuickStoreError, t } from 'quickstore';

@persistent('Part')
class Part {
  @field(t.string, { index: 'unique' }) sku: string;
  /** What it costs beyond its components. */
  @field(t.int32) cents: number;
  @field(t.int32, { index: true }) inStock = 0;
  /** How many of each it takes. */
  @field(
    t.map(
      t.ref(() => Part),
      t.int32,
    ),
  )
  components = new Map<Part, number>();

  constructor(sku: string, cents: number) {
    this.sku = sku;
    this.cents = cents;
  }

  cost(): number {
    let cents = this.cents;
    for (const [part, count] of this.components) cents += count * part.cost();
    return cents;
  }

  /** Takes from stock, and builds what is lacking. */
  take(count: number): void {
    const lacking = Math.max(0, count - this.inStock);
    this.inStock -= count - lacking;
    if (lacking === 0) return;
    if (this.components.size === 0) throw new RangeError(`${lacking} short of ${this.sku}`);
    for (const [part, each] of this.components) part.take(lacking * each);
  }
}

const store = openStore('bill-of-materials.qs', { classes: [Part] });
const part = (sku: string): Part => store.findOne(Part, { where: { sku } })!;

store.transaction(() => {
  if (store.count(Part) > 0) return;
  const [spoke, frame] = [new Part('spoke', 20), new Part('frame', 9000)];
  const [wheel, bicycle] = [new Part('wheel', 1500), new Part('bicycle', 4000)];
  wheel.components.set(spoke, 32);
  bicycle.components.set(frame, 1).set(wheel, 2);
  spoke.inStock = 100;
  frame.inStock = 5;
  store.add(bicycle); // and all that it is made of
});
console.log(`A bicycle costs $${part('bicycle').cost() / 100}.`);

// An order that cannot be filled takes nothing: the frame goes back on the shelf.
try {
  store.transaction(() => part('bicycle').take(1));
  console.log('Built one.');
} catch (error) {
  if (error instanceof QuickStoreError) throw error;
  console.log(`Not built: ${(error as Error).message}.`);
}

const stocked = store.find(Part, { where: { inStock: { gt: 0 } }, orderBy: { inStock: 'asc' } });
console.log(`In stock: ${stocked.map(({ sku, inStock }) => `${inStock} ${sku}`).join(', ')}.`);
store.close();
