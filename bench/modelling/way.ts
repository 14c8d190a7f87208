import { field, persistent, t } from '../../quickstore/index.js';

/** How many elements each object has, in every way but the tree and the large Map. */
export const PER_OBJECT = 5;

/** An object with nothing but its number. Each way adds its fields to it. */
@persistent('Item')
export class Item {
  @field(t.int32) id: number;

  constructor(id: number) {
    this.id = id;
  }
}

@persistent('Holder')
export class Holder {
  @field(t.list(t.ref(() => Item))) items: Item[];

  constructor(items: Item[]) {
    this.items = items;
  }
}

/** One way of modelling. The same code runs over plain objects and stored ones. */
export interface Way<T extends Item = Item> {
  readonly model: new (id: number) => T;
  make(elements: number): T[];
  /** Reads every element, and returns a sum of what it read. */
  walk(items: readonly T[]): number;
}

export function itemsFor<T>(model: new (id: number) => T, elements: number): T[] {
  return Array.from({ length: elements / PER_OBJECT }, (_, id) => new model(id));
}
