/** Runs the application's `migrate`, once every record is in its new layout. */
import { QuickStoreError } from '../../core/base/errors.js';
import { LargeObject } from '../binding/large-object.js';
import type { Mapper } from '../binding/mapper.js';
import { defineValue } from '../format/properties.js';
import { describeValue } from '../format/refusals.js';
import type { Row } from '../format/row.js';
import type { StoredSchema } from '../format/stored-schema.js';
import type { Class } from '../format/types.js';
import type { Records } from '../records/records.js';
import { Composite, isRow } from '../records/values/composite.js';
import { plainCopy, type Maker } from '../records/values/plain-copy.js';
import { Reader } from '../records/values/reader.js';
import type { Catalog } from '../transaction/catalog.js';
import { recordsBefore } from '../transaction/changes/before.js';
import { callSynchronously, type Transactions } from '../transaction/transactions.js';
import { promptCollection } from '../transaction/weak-values.js';
import { Flusher, type FlusherParts } from './flusher.js';

/** Memory is given back after so many. */
const KEPT_OBJECTS = 8192;

export interface MigratorParts extends FlusherParts {
  readonly records: Records;
  readonly binder: Pick<Mapper, 'objectAt' | 'letGo'>;
  readonly catalog: Catalog;
  readonly transactions: Transactions;
}

export class Migrator {
  /** Of the store as the transaction found it. Undefined once `migrate` has returned. */
  private before: Reader | undefined;
  private readonly maker: Maker;

  /** The client has kept its before-images. */
  constructor(
    private readonly parts: MigratorParts,
    oldSchema: StoredSchema,
    private readonly stampMark: number,
  ) {
    this.before = new Reader(recordsBefore(parts.records, oldSchema));
    this.maker = {
      objectAt: (row) => parts.binder.objectAt(row),
      blobOf: (bytes) => LargeObject.from(bytes),
    };
  }

  /** It visits the objects that were there before, and are there still. */
  each(target: Class, visit: (object: never, old: never) => unknown): void {
    const { records, binder, catalog, transactions } = this.parts;
    this.reader();
    const { layout } = catalog.classOf(target);
    if (typeof visit !== 'function')
      throw new QuickStoreError(
        'INVALID_VALUE',
        `each takes a class and a function, not ${describeValue(visit)}.`,
      );
    transactions.ensureReading();
    const flusher = new Flusher(this.parts);
    let count = 0;
    for (const row of records.scan(layout, this.stampMark)) {
      if (++count % KEPT_OBJECTS === 0) {
        binder.letGo();
        promptCollection();
      }
      const old = this.oldFieldsOf(row);
      callSynchronously(() => visit(binder.objectAt(row) as never, old as never));
      if (transactions.isWriting) records.client.guard(() => flusher.flushIfDue());
    }
    flusher.checkNoneLost();
  }

  end(): void {
    this.before = undefined;
  }

  /** A collection may be large, and a reference's class may have been retired. So those are loaded only if they are read. */
  private oldFieldsOf(row: Row): object {
    const reader = this.reader();
    const old = {};
    for (const name of reader.records.layouts[row.classId].fields.keys()) {
      const value = reader.field(row, name);
      if (!(value instanceof Composite) && !isRow(value)) {
        defineValue(old, name, plainCopy(value, this.maker));
        continue;
      }
      const get = (): unknown => {
        const copy = plainCopy(this.reader().field(row, name), this.maker);
        return (defineValue(old, name, copy), copy);
      };
      Object.defineProperty(old, name, { get, enumerable: true, configurable: true });
    }
    return old;
  }

  private reader(): Reader {
    if (this.before) return this.before;
    throw new QuickStoreError(
      'NO_TRANSACTION',
      'What migrate is given can be used only until it returns.',
    );
  }
}
