/** Shows the query layer, which knows only records, what a transaction holds outside them. */
import type { SortSpace } from '../../core/sort/external-sort.js';
import { textOf } from '../../core/base/bytes.js';
import { LargeObject } from '../binding/large-object.js';
import { hasInterface, openInterfaces } from '../format/interfaces.js';
import { toStoredType, type StoredType } from '../format/stored-type.js';
import type { Context, Sieve } from '../query/context.js';
import type { ClassIndex, Entries } from '../records/class-index.js';
import type { Layout, Records } from '../records/records.js';
import { keyOf } from '../records/values/composite.js';
import { Reader, type Overlay } from '../records/values/reader.js';
import type { Catalog } from '../transaction/catalog.js';
import type { Checker } from '../transaction/check.js';
import type { Binder } from '../transaction/handle.js';
import type { Intake } from '../transaction/intake.js';
import type { Semantics } from '../transaction/semantics.js';
import { SortedEntries } from '../transaction/sorted-entries.js';
import type { Transactions } from '../transaction/transactions.js';

export interface QueryParts {
  readonly records: Records;
  readonly binder: Binder;
  readonly catalog: Catalog;
  readonly checker: Checker;
  readonly intake: Intake;
  readonly overlay: Overlay;
  readonly semantics: Semantics;
  readonly transactions: Transactions;
  readonly workspace: SortSpace;
}

export function queryContextOf(parts: QueryParts): Context {
  const { records, binder, catalog, checker, intake, overlay, semantics, transactions, workspace } =
    parts;
  const reader = new Reader(records, overlay);

  const countNewcomers = ({ family }: Layout): number => {
    let count = 0;
    for (const { handle } of intake.newcomers)
      if (handle.state === 'placed' && family.has(handle.mapped.layout)) count++;
    return count;
  };

  /** For when their keys are not kept, and each must be tested. */
  const sift = (index: ClassIndex, sieve: Sieve): Entries => {
    const { family } = records.indexes.get(index)!;
    const { name, text } = sieve.exact ?? {};
    const entries = new SortedEntries();
    const { newcomers } = intake;
    for (let i = 0; i < newcomers.length; i++) {
      const { handle } = newcomers[i];
      if (handle.state !== 'placed' || !family.has(handle.mapped.layout)) continue;
      if (name !== undefined && handle.mapped.storedField(name).valueIn(handle.object) !== text)
        continue;
      if (!sieve.accepts(handle)) continue;
      const keys = index.stored.fields.map((field) => keyOf(reader.field(handle, field)));
      entries.insert(textOf(index.entry(keys, handle)));
    }
    return entries;
  };

  return {
    records,
    reader,
    workspace,
    refusesEmptyTests: semantics.refusesEmptyTests,
    transaction: {
      objectAt: (row) => binder.objectAt(row),
      blobOf: (bytes) => LargeObject.from(bytes),
      declaredTypeOf({ stored }, name): StoredType | undefined {
        const field = catalog.findClassById(stored.id)?.fieldsByName.get(name);
        return field && (field.isCustom || hasInterface(field.type))
          ? toStoredType(openInterfaces(field.type))
          : undefined;
      },
      checkObject: (object, label) => void checker.checkObject(object, label),
      prepareBytes: () => transactions.prepareQuery(true),
      prepareIndex: (index) => transactions.prepareIndex(index),
      countNewcomers,
      newcomersIn(index, sieve): Entries | undefined {
        if (intake.newcomers.length === 0) return undefined;
        return intake.hasKeys ? intake.entriesOf(index) : sift(index, sieve());
      },
    },
  };
}
