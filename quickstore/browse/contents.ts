/** An object, the root, or a value inside one of them, a page of entries at a time. */
import { QuickStoreError } from '../../core/base/errors.js';
import { CellKind, isTable } from '../format/cell.js';
import { describeType, elementTypeOf, type StoredType } from '../format/stored-type.js';
import { isCollection, type Container, type Value } from '../inspect/stored-values.js';
import { NOT_FOUND } from '../records/table.js';
import { BRIEF_LENGTH, linkTo, shownOf } from './shown.js';
import { ENTRIES_PER_PAGE, type Address, type Contents, type Entry, type Step } from './types.js';
import type { View } from './view.js';

/** Of a string that is what was asked for, or is being edited. */
export const FULL_LENGTH = 100_000;

/** A value, and how its container has it. */
export interface Located {
  readonly container: Container;
  readonly step: Step;
  readonly key?: Value;
  readonly type: StoredType;
  readonly value: Value;
}

export function contentsOf(view: View, address: Address, offset = 0): Contents {
  return view.read(() => {
    const { values } = view;
    const start = startOf(view, address.start);
    const value = follow(view, address).at(-1)?.value ?? start;
    const owner = start.is === 'object' ? linkTo(values, start.row) : undefined;
    const self = shownOf(values, value, FULL_LENGTH);
    if (value !== start && !isCollection(value)) return { owner, self, size: 0, entries: [] };
    const container = value;
    const named = hasNames(container) ? [...values.children(container)] : undefined;
    const size = named?.length ?? values.sizeOf(container as Container & { is: 'body' });
    const entries: Entry[] = [];
    for (let i = offset; i < Math.min(size, offset + ENTRIES_PER_PAGE); i++) {
      const { step, key, type, value } = locate(view, container, named?.[i].name ?? i)!;
      const shownKey = key && shownOf(values, key, BRIEF_LENGTH);
      const isName = shownKey?.kind === 'string' && shownKey.more === 0;
      entries.push({
        ...(isName ? { step: shownKey.text } : { step, key: shownKey }),
        type: named && describeType(type),
        value: shownOf(values, value),
      });
    }
    return { owner, self, size, entries };
  });
}

/** One for each step. A path stays within its object: it does not go through a reference. */
export function follow(view: View, { start, path }: Address): Located[] {
  const trail: Located[] = [];
  let value: Value = startOf(view, start);
  for (const step of path) {
    const next: Located | undefined =
      trail.length === 0 || isCollection(value)
        ? locate(view, value as Container, step)
        : undefined;
    if (!next) {
      const place = [start, ...path.slice(0, trail.length + 1)].join(' › ');
      throw new QuickStoreError(
        'INVALID_VALUE',
        `There is nothing at ${place}. It may have been removed.`,
      );
    }
    trail.push(next);
    ({ value } = next);
  }
  return trail;
}

function startOf(view: View, start: string): Container {
  return start === 'root' ? view.values.root : { is: 'object', row: view.rowOf(start) };
}

function hasNames(container: Container): boolean {
  return container.is === 'object' || container.kind === CellKind.struct;
}

function locate({ values, records }: View, container: Container, step: Step): Located | undefined {
  if (container.is === 'object' || container.type.kind === 'struct') {
    const members: readonly { name: string; type: StoredType }[] =
      container.is === 'object'
        ? records.layouts[container.row.classId].fieldList
        : (container.type as StoredType & { kind: 'struct' }).members;
    const type = members.find(({ name }) => name === step)?.type;
    const value = type && values.child(container, step as string);
    return value && { container, step, type, value };
  }
  const { kind, id } = container;
  const isKeyed = isTable(kind) && kind !== CellKind.set;
  const position =
    typeof step === 'number' ? step : isKeyed ? records.table(id, kind).find(step) : NOT_FOUND;
  if (position === NOT_FOUND || position >= values.sizeOf(container)) return undefined;
  return {
    container,
    step,
    type: elementTypeOf(container.type),
    ...values.item(container, position),
  };
}
