/** Walks values that are still plain. They may be unchecked. */
import { MAX_NESTING } from '../format/cell.js';
import { isCollection, kindOf, type Kind } from '../format/kinds.js';
import { isObject } from '../format/properties.js';
import { attachmentOf } from './attachment.js';
import { handleBehind, handleOf, type Handle } from './handle.js';

export interface Visitor {
  /** An instance that no store has taken in. */
  unstored?(object: object): void;
  /** An object that some store has. If this is given, stored collections are walked too. */
  stored?(handle: Handle): void;
  /** Any other object, before what is inside it. */
  value?(object: object, kind: Kind): void;
}

/** A query may run this on every newcomer, so the commonest values are passed over here. */
export function walkReferences({ object, mapped }: Handle, visitor: Visitor): void {
  const fields = mapped.referringFields;
  for (let i = 0; i < fields.length; i++) {
    const value = fields[i].valueIn(object);
    if (isObject(value) && !(Array.isArray(value) && value.length === 0)) walk(value, visitor);
  }
}

export function walk(value: unknown, visitor: Visitor, enclosing?: object[]): void {
  if (!isObject(value)) return;
  const kind = handleOf(value) ? undefined : kindOf(value);
  if (!kind) {
    const handle = handleBehind(value);
    return handle ? visitor.stored?.(handle) : visitor.unstored?.(value);
  }
  if (!visitor.stored && attachmentOf(value)) return;
  if (enclosing && (enclosing.length > MAX_NESTING || enclosing.includes(value))) return;
  visitor.value?.(value, kind);
  const items = isCollection(kind) ? kind.itemsOf(value) : [];
  if (items.length === 0) return;
  (enclosing ??= []).push(value);
  for (let i = 0; i < items.length; i++) walk(items[i], visitor, enclosing);
  enclosing.pop();
}
