/** Checks the lines of a dump that define its classes. */
import { hasCode } from '../../core/base/errors.js';
import { layOutFields } from '../format/record-layout.js';
import { isSameIndex, MAX_CLASS_ID, type IndexShape } from '../format/stored-schema.js';
import type { StoredType } from '../format/stored-type.js';
import { allowsNull, isComparable, mapTargets, t } from '../format/types.js';
import type { ClassShape } from '../records/new-store.js';
import { badLine, checkKeys, shown, type Line } from './dump-reader.js';
import { isRecord } from './format.js';

const PLAIN_KINDS = Object.values(t).flatMap((type) => ('kind' in type ? type.kind : []));

interface Named {
  readonly name: string;
  readonly type: StoredType;
}

export function readClasses(lines: readonly Line[]): ClassShape[] {
  const classes = new Map<string, ClassShape & { line: number }>();
  for (const line of lines) {
    const shape = new ClassReader(line).read();
    if (classes.has(shape.name)) throw badLine(line.number, `${shape.name} is defined twice`);
    if (classes.set(shape.name, { ...shape, line: line.number }).size <= MAX_CLASS_ID) continue;
    throw badLine(line.number, `a store holds at most ${MAX_CLASS_ID} classes`, 'LIMIT_EXCEEDED');
  }
  const rooted = new Set<string | null>([null]);
  for (const { name, fields, line } of classes.values()) {
    const find = (target: string, user: string): ClassShape => {
      if (classes.has(target)) return classes.get(target)!;
      throw badLine(line, `${user} names the class ${shown(target)}, which is not defined`);
    };
    for (const field of fields) mapTargets(field.type, (to) => find(to, `${name}.${field.name}`));
    const lineage = new Set<string>();
    for (let at: string | null = name; !rooted.has(at); at = find(at!, name).parent) {
      if (lineage.has(at!)) throw badLine(line, `${at} is its own ancestor`);
      lineage.add(at!);
    }
    for (const ancestor of lineage) rooted.add(ancestor);
  }
  return [...classes.values()];
}

class ClassReader {
  constructor(private readonly line: Line) {}

  read(): ClassShape {
    const json = this.record(this.line.json, ['define', 'parent', 'fields', 'indexes'], 'a class');
    const name = this.text(json.define, "a class's name");
    if (name === '') throw this.bad("a class's name", 'a name', name);
    const parent = json.parent === null ? null : this.text(json.parent, `the parent of ${name}`);
    const fields = this.members(json.fields, name);
    const indexes: IndexShape[] = [];
    for (const given of this.list(json.indexes, `the indexes of ${name}`)) {
      const index = this.index(given, name, fields);
      if (!indexes.some((other) => isSameIndex(other, index))) indexes.push(index);
    }
    try {
      return { name, parent, ...layOutFields(name, fields), indexes };
    } catch (error) {
      if (!hasCode(error, 'LIMIT_EXCEEDED')) throw error;
      throw badLine(this.line.number, error.message.slice(0, -1), error.code);
    }
  }

  private index(given: unknown, owner: string, known: readonly Named[]): IndexShape {
    const what = `an index of ${owner}`;
    const { kind, unique, ...rest } = this.record(given, ['fields', 'kind', 'unique'], what);
    const fields = this.list(rest.fields, `the fields of ${what}`) as string[];
    const isOrdered = (name: string): boolean =>
      known.some((field) => field.name === name && isComparable(field.type));
    if (fields.length === 0 || !fields.every(isOrdered)) {
      throw this.bad(what, 'on fields of the class that have an order', fields);
    }
    if ((kind === 'btree' || kind === 'hash') && typeof unique === 'boolean')
      return { fields, kind, unique };
    throw this.bad(what, 'a btree or a hash, and unique or not', given);
  }

  private members(given: unknown, owner: string): Named[] {
    const names = new Set<string>();
    return this.list(given, `the fields of ${owner}`).map((member) => {
      const json = this.record(member, ['name', 'type'], `a field of ${owner}`);
      const name = this.text(json.name, `the name of a field of ${owner}`);
      if (names.has(name)) throw badLine(this.line.number, `${owner}.${name} is defined twice`);
      names.add(name);
      return { name, type: this.type(json.type, `${owner}.${name}`) };
    });
  }

  private type(given: unknown, label: string): StoredType {
    const what = `the type of ${label}`;
    const only = (...keys: string[]): Record<string, unknown> =>
      this.record(given, ['kind', ...keys], what);
    const kind = (isRecord(given) ? given.kind : undefined) as StoredType['kind'];
    switch (kind) {
      case 'ref':
        return { kind, target: this.text(only('target').target, `the target of ${label}`) };
      case 'enum': {
        const values = this.list(only('values').values, `the values of ${label}`) as string[];
        const isChoice = (value: unknown): boolean =>
          typeof value === 'string' || Number.isFinite(value);
        if (values.length > 0 && values.every(isChoice)) return { kind, values };
        throw this.bad(`the values of ${label}`, 'strings or numbers', values);
      }
      case 'optional': {
        const inner = this.type(only('inner').inner, label);
        return allowsNull(inner) ? inner : { kind, inner };
      }
      case 'list':
      case 'set':
        return { kind, element: this.type(only('element').element, label) };
      case 'map': {
        const { key, element } = only('key', 'element');
        return { kind, key: this.type(key, label), element: this.type(element, label) };
      }
      case 'struct':
        return { kind, members: this.members(only('members').members, label) };
      default:
        if (!PLAIN_KINDS.includes(kind)) throw this.bad(what, 'a type', given);
        only();
        return { kind };
    }
  }

  private record(json: unknown, keys: string[], what: string): Record<string, unknown> {
    if (!isRecord(json)) throw this.bad(what, 'an object', json);
    checkKeys(this.line.number, json, keys, what);
    return json;
  }

  private list(json: unknown, what: string): unknown[] {
    if (Array.isArray(json)) return json;
    throw this.bad(what, 'an array', json);
  }

  private text(json: unknown, what: string): string {
    if (typeof json === 'string') return json;
    throw this.bad(what, 'a string', json);
  }

  private bad(what: string, expected: string, json: unknown): Error {
    return badLine(this.line.number, `${what} must be ${expected}, not ${shown(json)}`);
  }
}
