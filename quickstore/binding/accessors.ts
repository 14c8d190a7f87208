/**
 * The getters and setters that stand in for a stored object's fields.
 *
 * They are own, enumerable properties, so spread, JSON and deep equality see them. They are
 * generated for each class, because V8 keeps its type feedback per function, and accessors from one
 * shared closure see every class. Only numbers and the fixed snippets of `scalars.ts` go into the
 * source: never a name, and nothing else that was read from a store.
 */
import { assert } from '../../core/base/errors.js';
import { required } from '../format/types.js';
import type { ClassModel } from '../schema/model.js';
import { Adopt } from '../transaction/adopt.js';
import { attachmentOf } from '../transaction/attachment.js';
import type { MappedClass, MappedField } from '../transaction/mapped-class.js';
import { HANDLE, handleBehind, handleOf, type Handle } from '../transaction/handle.js';
import { arraySource } from './array-accessors.js';
import type { StoredList } from './collections/stored-list.js';
import { UNMAPPED, type MappedFrame } from './mapped-frame.js';
import { outOfLine } from './out-of-line.js';

/** An object's handle, as its accessors use it. */
export interface FieldAccess extends Handle {
  read(field: MappedField): unknown;
  write(field: MappedField, given: unknown): void;
  /** For a value that has just been read. */
  mayCache(value: unknown): boolean;
}

/** One link of a site in transformed code. What is not of its class, it hands to the next. */
export type SiteStep = (value: unknown) => unknown;

export interface Accessors {
  /** An object with the class's prototype, made with no constructor. */
  createBlank(): object;
  /** Gives an object the private state that the accessors use. */
  prepare(object: object): void;
  /** For each field, in order. */
  readonly descriptors: readonly PropertyDescriptor[];
  /** To its record, which is of that size. */
  bind(object: object, frame: MappedFrame, at: number, size: number): void;
  unbind(object: object): void;
  dropCaches(object: object): void;
  /** A step that calls `announce` unless the bytes at these two offsets may be written already. */
  writeHook(first: number, last: number, announce: SiteStep, next: SiteStep): SiteStep;
  /** For each field that is a list, what makes a step that gives the list's cache. */
  readonly listReaders: readonly (((next: SiteStep) => SiteStep) | undefined)[];
}

/** Shared between stores, so that the objects of a class keep one shape however often it is opened. */
const accessorsByLayout = new WeakMap<ClassModel, Map<string, Accessors>>();

export function accessorsFor({ model, fields }: MappedClass): Accessors {
  const byLayout = accessorsByLayout.get(model) ?? new Map<string, Accessors>();
  accessorsByLayout.set(model, byLayout);
  const layout = fields
    .map((field) => `${field.offset}${field.isIndexed ? 'i' : ''}${field.isLate ? 'l' : ''}`)
    .join();
  let accessors = byLayout.get(layout);
  if (!accessors) {
    try {
      accessors = generate(model, fields);
    } catch (error) {
      if (!(error instanceof EvalError)) throw error;
      accessors = withoutGeneration(model, fields);
    }
    byLayout.set(layout, accessors);
  }
  return accessors;
}

function read(object: object, index: number): unknown {
  const handle = handleOf(object) as FieldAccess;
  return handle.read(handle.mapped.fields[index]);
}

function write(object: object, index: number, value: unknown): void {
  const handle = handleOf(object) as FieldAccess;
  handle.write(handle.mapped.fields[index], value);
}

/** For an accessor that is reached through a Proxy of its object, or an object that inherits from it. */
function objectBehind(receiver: object): object {
  return (handleBehind(receiver) ?? (Reflect.get(receiver, HANDLE) as Handle)).object;
}

function cacheOfList(list: unknown): unknown {
  return (attachmentOf(list) as StoredList | undefined)?.cache;
}

function isList({ type, isCustom }: MappedField): boolean {
  return required(type).kind === 'list' && !isCustom;
}

/** Whether its accessors use the frame, and keep no cache. */
function isDirect({ scalar, isCustom }: MappedField): boolean {
  return scalar !== undefined && !isCustom;
}

function isTypedArray({ takes, isCustom }: MappedField): boolean {
  return takes === 'typedArray' && !isCustom;
}

const OWN = 'const object = #frame in this ? this : objectBehind(this);';
const IS_FOREIGN = "typeof object !== 'object' || object === null || !(#frame in object)";

function generate(model: ClassModel, fields: readonly MappedField[]): Accessors {
  const caches = fields.flatMap((field, index) =>
    isDirect(field) ? [] : [`#cache${index}`, ...(isList(field) ? [`#list${index}`] : [])],
  );
  const hasSize = fields.some((field) => field.isLate && isDirect(field));
  const arrays = fields.flatMap((field, index) => (isTypedArray(field) ? index : []));
  const dropCaches = [
    ...caches.map((cache) => `object.${cache} = undefined;`),
    ...arrays.map(arraySource.drop),
  ].join(' ');
  // V8 sizes an object by counting the assignments in its constructor's source.
  const room = Array.from(
    { length: 4 + Number(hasSize) + caches.length + 2 * arrays.length },
    (_, i) => `this.room${i} = 0;`,
  ).join(' ');
  const source = `'use strict';
    function Blank() { if (false) { ${room} } }
    Blank.prototype = prototype;
    ${arrays.map(arraySource.scope).join(' ')}
    ${fields.map((_, i) => `var fill${i}, fillList${i};`).join(' ')}
    return class State extends Adopt {
      #frame = UNMAPPED; #at = 0; ${hasSize ? '#size = 0;' : ''} ${caches.map((cache) => `${cache};`).join(' ')}
      ${arrays.map(arraySource.state).join(' ')}
      static descriptors = [${fields.map(descriptorSource).join(',')}];
      static createBlank() { return new Blank(); }
      static prepare(object) { if (!(#frame in object)) new State(object); }
      static bind(object, frame, at, size) { object.#frame = frame; object.#at = at; ${hasSize ? 'object.#size = size;' : ''} }
      static unbind(object) {
        object.#frame = UNMAPPED; ${dropCaches}
      }
      static dropCaches(object) { ${dropCaches} }
      static writeHook(first, last, announce, next) {
        return (object) => {
          if (${IS_FOREIGN}) return next(object);
          const frame = object.#frame, at = object.#at, blocks = frame.writableBlocks, shift = frame.blockShift;
          if (blocks[(at + first) >>> shift] & blocks[(at + last) >>> shift]) frame.host.hookCalls++;
          else announce(object);
        };
      }
      static { ${fields.map(fillsSource).join('')} }
      static listReaders = [${fields.map(listReaderSource).join(',')}];
    };`;
  const scope = {
    prototype: model.prototype,
    Adopt,
    UNMAPPED,
    HANDLE,
    objectBehind: outOfLine(objectBehind),
    outOfLine,
    cacheOfList,
    read: outOfLine(read),
    write: outOfLine(write),
  };
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const build = new Function(...Object.keys(scope), source) as (...args: unknown[]) => Accessors;
  return build(...Object.values(scope));
}

function descriptorSource(field: MappedField, index: number): string {
  const { scalar, offset, isIndexed, isLate } = field;
  assert(Number.isInteger(offset), 'only numbers go into generated code');
  if (isTypedArray(field)) {
    return `{
      enumerable: true, configurable: false,
      get() { ${OWN} ${arraySource.get(index)} },
      set(value) { ${OWN} write(object, ${index}, value); ${arraySource.drop(index)} },
    }`;
  }
  if (!scalar || !isDirect(field)) {
    // The cache is the swizzled reference, the facade or the decoded string.
    return `{
      enumerable: true, configurable: false,
      get() { ${OWN} ${cachedSource('object', `#cache${index}`, `fill${index}`)} },
      set(value) {
        ${OWN}
        write(object, ${index}, value);
        object.#cache${index} = ${isList(field) ? `object.#list${index} = ` : ''}undefined;
      },
    }`;
  }
  const slowStore = `write(object, ${index}, value);`;
  const store = `const frame = object.#frame, at = object.#at + ${offset};
    if (frame.writableBlocks[at >>> frame.blockShift] === 1 && ${isLate ? `object.#size > ${offset} &&` : ''} ${scalar.source.accepts}) frame.${scalar.source.write};
    else ${slowStore}`;
  return `{
    enumerable: true, configurable: false,
    get() {
      ${OWN}
      const frame = object.#frame;
      if (frame.isReadable !== true${isLate ? ` || object.#size <= ${offset}` : ''}) return read(object, ${index});
      const at = object.#at + ${offset};
      return frame.${scalar.source.read};
    },
    set(value) { ${OWN} ${isIndexed ? slowStore : store} },
  }`;
}

function listReaderSource(field: MappedField, index: number): string {
  if (!isList(field)) return 'undefined';
  return `(next) => (object) => {
    if (${IS_FOREIGN}) return next(object);
    ${cachedSource('object', `#list${index}`, `fillList${index}`)}
  }`;
}

/** V8 inlines only so many bytes into a loop, so all else is in `fill`. */
function cachedSource(object: string, cache: string, fill: string): string {
  return `const value = ${object}.${cache};
    return value !== undefined && ${object}.#frame.isReadable === true ? value : ${fill}(${object});`;
}

function fillsSource(field: MappedField, index: number): string {
  if (isTypedArray(field)) return arraySource.fill(index);
  const source = (fill: string, cache: string, kept: string): string => `
    ${fill} = outOfLine((object) => {
      const frame = object.#frame;
      if (object.${cache} !== undefined && frame !== UNMAPPED && frame.host.makeReadable(frame)) return object.${cache};
      const handle = object[HANDLE], value = handle.read(handle.mapped.fields[${index}]), kept = ${kept};
      if (object.#frame !== UNMAPPED && handle.mayCache(value)) object.${cache} = kept;
      return kept;
    });`;
  // If the list is only lent, `mayCache` has its cache recalled with it.
  const forList = isList(field)
    ? source(`fillList${index}`, `#list${index}`, 'cacheOfList(value)')
    : '';
  return isDirect(field) ? '' : source(`fill${index}`, `#cache${index}`, 'value') + forList;
}

/** For `--disallow-code-generation-from-strings`. Every access takes the slow path. */
function withoutGeneration(model: ClassModel, fields: readonly MappedField[]): Accessors {
  return {
    createBlank: () => Object.create(model.prototype) as object,
    prepare: () => {},
    bind: () => {},
    unbind: () => {},
    dropCaches: () => {},
    writeHook: (_first, _last, _announce, next) => next,
    listReaders: [],
    descriptors: fields.map((_, index) => ({
      enumerable: true,
      configurable: false,
      get(this: object): unknown {
        return read(objectBehind(this), index);
      },
      set(this: object, value: unknown): void {
        write(objectBehind(this), index, value);
      },
    })),
  };
}
