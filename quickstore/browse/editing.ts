/** Replaces one value by assigning it, as the application would. So it meets the same checks, indexes and rules. */
import { createHash } from 'node:crypto';
import { QuickStoreError } from '../../core/base/errors.js';
import { parseTime } from '../../core/base/times.js';
import { CellKind } from '../format/cell.js';
import { decodeBy, encodeBy } from '../format/custom.js';
import { scalarOf } from '../format/scalars.js';
import { describeType, type StoredType } from '../format/stored-type.js';
import { allowsNull, required } from '../format/types.js';
import { follow, FULL_LENGTH, type Located } from './contents.js';
import { shownOf } from './shown.js';
import type { Address, Editable, Input, InputKind, Step } from './types.js';
import type { View } from './view.js';

/** A text box would change these, or hide them. */
const UNTYPEABLE = /[^\P{C}\n\t]/u;
const ANY_KINDS: InputKind[] = ['string', 'escaped', 'number', 'bigint', 'boolean', 'date', 'ref'];

export function versionOf(facts: unknown): string {
  return createHash('sha256').update(JSON.stringify(facts)).digest('base64url');
}

export function editableOf(view: View, address: Address): Editable {
  return view.read(() => describe(view, follow(view, address)));
}

export function edit(view: View, address: Address, input: Input, version: string): object {
  const place = [address.start, ...address.path].join(' › ');
  // A CONFLICT that is thrown inside would only have the transaction run again.
  let isOutdated = false;
  view.write(`Studio: edit ${place}`.slice(0, 200), () => {
    const trail = follow(view, address);
    isOutdated = describe(view, trail).version !== version;
    if (!isOutdated) assign(view, trail, valueOf(view, input));
  });
  if (!isOutdated) return {};
  throw new QuickStoreError(
    'CONFLICT',
    'Someone else has changed this value since you began to edit it.',
  );
}

function describe({ values }: View, trail: readonly Located[]): Editable {
  const last = trail.at(-1);
  const shown = last && shownOf(values, last.value, FULL_LENGTH);
  if (!shown || shown.kind === 'collection' || shown.kind === 'bytes')
    throw new QuickStoreError(
      'INVALID_VALUE',
      'Only a single value can be edited. Open the collection, and edit what is in it.',
    );
  if (shown.kind === 'string' && shown.more > 0)
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `A string of over ${FULL_LENGTH} characters cannot be edited here.`,
    );

  const { type } = last;
  const text = shown.kind === 'ref' ? shown.id : shown.text;
  const isEscaped = shown.kind === 'string' && UNTYPEABLE.test(text);
  const current: Input = isEscaped
    ? { kind: 'escaped', text: escaped(text) }
    : { kind: shown.kind, text };
  // A position may have come to mean another element, with the same value in it.
  const way = trail.map(({ container, key }) => [
    container.is === 'body' && container.id.stamp,
    key && shownOf(values, key),
  ]);
  const inner = required(type);
  const choices =
    inner.kind === 'enum'
      ? inner.values.map((value): Input => ({
          kind: typeof value as 'string',
          text: String(value),
        }))
      : undefined;
  const kinds = [...(choices ? new Set(choices.map(({ kind }) => kind)) : kindsOf(inner))];
  if (allowsNull(type)) kinds.push('null', 'undefined');
  return { type: describeType(type), kinds, choices, current, version: versionOf([way, current]) };
}

function kindsOf(type: StoredType): InputKind[] {
  const { kind } = type;
  if (kind === 'any') return ANY_KINDS;
  if (kind === 'string') return ['string', 'escaped'];
  if (kind === 'int64') return ['bigint'];
  if (kind === 'boolean' || kind === 'bigint' || kind === 'date' || kind === 'ref') return [kind];
  // An interface's struct may give way to a reference.
  return scalarOf(type) ? ['number'] : kind === 'struct' ? ['ref'] : [];
}

function escaped(text: string): string {
  const unit = (each: string): string => `\\u${each.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(text).replace(/\p{C}/gu, (found) => found.split('').map(unit).join(''));
}

function valueOf(view: View, { kind, text }: Input): unknown {
  const word = text.trim();
  const refuse = (expected: string): never => {
    throw new QuickStoreError('INVALID_VALUE', `${JSON.stringify(text)} is not ${expected}.`);
  };
  switch (kind) {
    case 'string':
      return text;
    case 'escaped':
      return /^"(?:[^"\\\p{Cc}]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*"$/u.test(word)
        ? (JSON.parse(word) as string)
        : refuse('a string in JSON, with its quotes');
    case 'number':
      return word === 'NaN' || (word !== '' && !Number.isNaN(Number(word)))
        ? Number(word)
        : refuse('a number');
    case 'bigint':
      return /^-?\d+$/.test(word) ? BigInt(word) : refuse('a whole number');
    case 'boolean':
      return word === 'true' || (word === 'false' ? false : refuse('true or false'));
    case 'date':
      return new Date(parseTime(word));
    case 'ref':
      return view.layers.binder.objectAt(view.rowOf(word));
    default:
      return kind === 'null' ? null : undefined;
  }
}

function assign(view: View, trail: readonly Located[], value: unknown): void {
  const { container, step } = trail[0];
  if (container.is !== 'object') return replace(view.store.root, trail, value);
  const object = view.layers.binder.objectAt(container.row) as Record<Step, unknown>;
  const field = view.layers.catalog
    .classById(container.row.classId)
    .fieldsByName.get(step as string);
  if (!field)
    throw new QuickStoreError('UNDECLARED_FIELD', `This program's class has no field ${step}.`);
  if (!field.isCustom) return replace(object, trail, value);
  // It is shown as it is stored, so that is what is edited.
  const holder = { [step]: encodeBy(field.type, object[step], field.label) };
  replace(holder, trail, value);
  object[step] = decodeBy(field.type, holder[step], field.label);
}

function replace(start: object, trail: readonly Located[], value: unknown): void {
  let holder: unknown = start;
  for (const [i, { container, step }] of trail.entries()) {
    const kind = container.is === 'body' ? container.kind : undefined;
    const isLast = i === trail.length - 1;
    if (kind === CellKind.set) {
      const set = holder as Set<unknown>;
      holder = nth(set, step as number);
      if (!isLast || Object.is(holder, value)) continue;
      if (set.has(value))
        throw new QuickStoreError('INVALID_VALUE', 'The Set has that element already.');
      set.delete(holder);
      set.add(value);
    } else if (kind === CellKind.map) {
      const map = holder as Map<unknown, unknown>;
      const key = typeof step === 'number' ? nth(map.keys(), step) : step;
      holder = isLast ? map.set(key, value) : map.get(key);
    } else {
      const record = holder as Record<Step, unknown>;
      if (kind === CellKind.dictionary && typeof step === 'number')
        throw new QuickStoreError(
          'LIMIT_EXCEEDED',
          'An entry with so long a key cannot be edited here.',
        );
      holder = isLast ? (record[step] = value) : record[step];
    }
  }
}

function nth(items: Iterable<unknown>, position: number): unknown {
  for (const item of items) if (position-- === 0) return item;
  return undefined;
}
