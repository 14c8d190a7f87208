/** Walks the values of an object that is still plain. They may be unchecked. */
import { attachmentOf, type Attachment } from './attachment.js';
import { MAX_NESTING } from './check.js';
import { isObject, kindOf, type ObjectKind } from '../format/kinds.js';
import type { MappedClass } from './catalog.js';
import { handleOf } from './handle.js';

interface Visitor {
  /** An instance that no store has taken in. */
  unstored?(object: object): void;
  /** An object that some store has. If this is given, stored collections are walked too. */
  stored?(object: object): void;
  /** A stored collection, struct or date that is not walked. */
  attached?(attachment: Attachment): void;
  /** Any other object, before what is inside it. */
  value?(object: object, kind: ObjectKind): void;
}

/** Each query runs this on every newcomer, so the commonest values are passed over here. */
export function walkReferences(object: object, mapped: MappedClass, visitor: Visitor): void {
  const fields = mapped.referringFields;
  for (let i = 0; i < fields.length; i++) {
    const value = (object as Record<string, unknown>)[fields[i].name];
    if (isObject(value) && !(Array.isArray(value) && value.length === 0)) walk(value, visitor);
  }
}

export function walk(value: unknown, visitor: Visitor, enclosing?: object[]): void {
  if (!isObject(value)) return;
  if (handleOf(value)) return visitor.stored?.(value);
  const kind = kindOf(value);
  if (kind === 'instance') return visitor.unstored?.(value);
  const attachment = !visitor.stored && attachmentOf(value);
  if (attachment) return visitor.attached?.(attachment);
  if (enclosing && (enclosing.length > MAX_NESTING || enclosing.includes(value))) return;
  visitor.value?.(value, kind);
  if (kind === 'date' || kind === 'bytes' || kind === 'blob') return;
  const items = itemsOf(value, kind);
  if (items.length === 0) return;
  (enclosing ??= []).push(value);
  for (let i = 0; i < items.length; i++) walk(items[i], visitor, enclosing);
  enclosing.pop();
}

/** A collection's elements; or its keys and values, in turn. An array is its own. */
export function itemsOf(value: object, kind: ObjectKind): readonly unknown[] {
  if (kind === 'list') return value as unknown[];
  if (kind === 'set') return [...(value as Set<unknown>)];
  const items = [];
  for (const [key, inner] of kind === 'map'
    ? (value as Map<unknown, unknown>)
    : Object.entries(value)) {
    items.push(key, inner);
  }
  return items;
}
