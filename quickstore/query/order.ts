/** The order of a query's results. It is total, as ties go by id. */
import { compareKeys, encodeKeys, foldKey, type Key } from '../format/keys.js';
import type { Row } from '../format/row.js';
import { keyOf } from '../records/values/composite.js';
import type { Reader } from '../records/values/reader.js';
import { concat } from '../../core/base/bytes.js';

export interface Term {
  readonly name: string;
  /** -1 to go downwards. */
  readonly sign: 1 | -1;
  readonly isFolded: boolean;
}

/** A place in an order: a key for each term, and then an id. */
export interface Position {
  readonly keys: readonly Key[];
  readonly stamp: number;
}

export class Order {
  static readonly BY_ID = new Order([], 1);

  constructor(
    readonly terms: readonly Term[],
    readonly idSign: 1 | -1,
  ) {}

  keysReader(reader: Reader): (row: Row) => Key[] {
    const readers = this.terms.map(({ name, isFolded }) => {
      const column = reader.column(name);
      return (row: Row): Key => (isFolded ? foldKey(keyOf(column(row))) : keyOf(column(row)));
    });
    return (row) => readers.map((read) => read(row));
  }

  readonly compare = (a: Position, b: Position): number =>
    this.compareLeading(this.terms.length, a, b) || this.idSign * (a.stamp - b.stamp);

  compareLeading(termCount: number, a: Position, b: Position): number {
    for (let i = 0; i < termCount; i++) {
      const order = compareKeys(a.keys[i], b.keys[i]);
      if (order !== 0) return this.terms[i].sign * order;
    }
    return 0;
  }

  /** Bytes that sort as the position does, and then zeros for the caller to fill. */
  encode({ keys, stamp }: Position, roomAfter: number): Uint8Array {
    const parts = [...keys, { stamp }].map((key, i) => {
      const bytes = encodeKeys([key]);
      return (this.terms[i]?.sign ?? this.idSign) === 1 ? bytes : bytes.map((byte) => ~byte);
    });
    return concat(...parts, new Uint8Array(roomAfter));
  }
}
