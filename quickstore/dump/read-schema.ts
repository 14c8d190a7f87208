/** Checks the lines of a dump that define its classes. */
import { hasCode } from '../../core/base/errors.js';
import { isConstant } from '../format/constants.js';
import { layOutFields } from '../format/record-layout.js';
import { DELETE_RULES, faultOfRule, withReferrerIndexes } from '../format/relations.js';
import {
  faultOfIndex,
  isSameIndex,
  MAX_CLASS_ID,
  type Backlink,
  type ClassShape,
  type IndexKind,
  type IndexShape,
  type Rule,
  type StoredField,
} from '../format/stored-schema.js';
import type { StoredType } from '../format/stored-type.js';
import { allowsNull, mapTargets, t, TYPED_ARRAYS, type TypedArrayName } from '../format/types.js';
import { badLine, checkKeys, shown, type Line } from '../jsonl/line-reader.js';
import { isRecord } from '../jsonl/format.js';

const PLAIN_KINDS = Object.values(t).flatMap((type) => ('kind' in type ? type.kind : []));
const ONE_FIELD_KINDS: readonly IndexKind[] = ['each', 'text', 'ignoreCase'];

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
  for (const { name, fields, backlinks = [], line } of classes.values()) {
    const find = (target: string, user: string): ClassShape => {
      if (classes.has(target)) return classes.get(target)!;
      throw badLine(line, `${user} names the class ${shown(target)}, which is not defined`);
    };
    for (const field of fields) mapTargets(field.type, (to) => find(to, `${name}.${field.name}`));
    for (const link of backlinks) {
      const label = `${name}.${link.name}`;
      if (find(link.source, label).fields.some((field) => field.name === link.field)) continue;
      throw badLine(
        line,
        `${label} names the field ${shown(link.field)}, which ${link.source} lacks`,
      );
    }
    const lineage = new Set<string>();
    for (let at: string | null = name; !rooted.has(at); at = find(at!, name).parent) {
      if (lineage.has(at!)) throw badLine(line, `${at} is its own ancestor`);
      lineage.add(at!);
    }
    for (const ancestor of lineage) rooted.add(ancestor);
  }
  return withReferrerIndexes([...classes.values()]);
}

class ClassReader {
  constructor(private readonly line: Line) {}

  read(): ClassShape {
    const json = this.record(
      this.line.json,
      ['define', 'parent', 'fields', 'indexes', 'rules', 'backlinks'],
      'a class',
    );
    const name = this.text(json.define, "a class's name");
    if (name === '') throw this.bad("a class's name", 'a name', name);
    const parent = json.parent === null ? null : this.text(json.parent, `the parent of ${name}`);
    const fields = this.fields(json.fields, name);
    const indexes: IndexShape[] = [];
    for (const given of this.list(json.indexes, `the indexes of ${name}`)) {
      const index = this.index(given, name, fields);
      if (!indexes.some((other) => isSameIndex(other, index))) indexes.push(index);
    }
    const rules = this.optionalList(json.rules, `the rules of ${name}`)?.map((given) =>
      this.rule(given, name, fields),
    );
    const backlinks = this.optionalList(json.backlinks, `the back-links of ${name}`)?.map((given) =>
      this.backlink(given, name),
    );
    try {
      return { name, parent, ...layOutFields(name, fields), indexes, rules, backlinks };
    } catch (error) {
      if (!hasCode(error, 'LIMIT_EXCEEDED')) throw error;
      throw badLine(this.line.number, error.message.slice(0, -1), error.code);
    }
  }

  private index(given: unknown, owner: string, known: readonly Named[]): IndexShape {
    const what = `an index of ${owner}`;
    const { kind, unique, ...rest } = this.record(given, ['fields', 'kind', 'unique'], what);
    const fields = this.list(rest.fields, `the fields of ${what}`) as string[];
    const isOfOneField = ONE_FIELD_KINDS.includes(kind as IndexKind);
    const fits = (name: string): boolean =>
      known.some((field) => field.name === name && !faultOfIndex(kind as IndexKind, field.type));
    if (fields.length === 0 || !fields.every(fits)) {
      const expected = isOfOneField
        ? `on a field of the class that suits ${shown(kind)}`
        : 'on fields of the class that have an order';
      throw this.bad(what, expected, fields);
    }
    if (isOfOneField && fields.length === 1 && unique === false)
      return { fields, kind: kind as IndexKind, unique };
    if ((kind === 'btree' || kind === 'hash') && typeof unique === 'boolean')
      return { fields, kind, unique };
    throw this.bad(
      what,
      isOfOneField ? 'on one field, and not unique' : 'a btree or a hash, and unique or not',
      given,
    );
  }

  private rule(given: unknown, owner: string, known: readonly Named[]): Rule {
    const what = `a rule of ${owner}`;
    const rule = this.record(given, ['field', 'onDelete', 'owns'], what) as Partial<Rule>;
    const { onDelete, owns } = rule;
    const field = known.find(({ name }) => name === rule.field);
    if (!field) throw this.bad(what, 'on a field of the class', rule.field);
    if (![...DELETE_RULES, undefined].includes(onDelete) || ![true, undefined].includes(owns))
      throw this.bad(what, `an onDelete of ${DELETE_RULES.join(', ')}, or owns as true`, given);
    const fault = faultOfRule(field.type, onDelete);
    if (fault) throw badLine(this.line.number, `${owner}.${field.name} ${fault}`);
    return { field: field.name, onDelete, owns };
  }

  private backlink(given: unknown, owner: string): Backlink {
    const what = `a back-link of ${owner}`;
    const keys = ['name', 'source', 'field'];
    const json = this.record(given, keys, what);
    const [name, source, field] = keys.map((key) => this.text(json[key], `the ${key} of ${what}`));
    return { name, source, field };
  }

  private fields(given: unknown, owner: string): Omit<StoredField, 'offset'>[] {
    return this.members(given, owner, ['default', 'converted']).map((field, i) => {
      const label = `${owner}.${field.name}`;
      const { default: constant, converted } = (given as Partial<StoredField>[])[i];
      if (constant !== undefined && !isConstant(constant))
        throw this.bad(`the default of ${label}`, 'a constant', constant);
      if (![true, undefined].includes(converted))
        throw this.bad(`converted, in ${label},`, 'true', converted);
      return { ...field, default: constant, converted };
    });
  }

  private members(given: unknown, owner: string, otherKeys: readonly string[] = []): Named[] {
    const names = new Set<string>();
    return this.list(given, `the fields of ${owner}`).map((member) => {
      const json = this.record(member, ['name', 'type', ...otherKeys], `a field of ${owner}`);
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
      case 'typedArray': {
        const array = only('array').array as TypedArrayName;
        if (TYPED_ARRAYS.includes(array)) return { kind, array };
        throw this.bad(`the array of ${label}`, `one of ${TYPED_ARRAYS.join(', ')}`, array);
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

  private optionalList(json: unknown, what: string): unknown[] | undefined {
    return json === undefined || this.list(json, what).length === 0
      ? undefined
      : (json as unknown[]);
  }

  private text(json: unknown, what: string): string {
    if (typeof json === 'string') return json;
    throw this.bad(what, 'a string', json);
  }

  private bad(what: string, expected: string, json: unknown): Error {
    return badLine(this.line.number, `${what} must be ${expected}, not ${shown(json)}`);
  }
}
