/** Turns declarations into whole, checked classes, with what they inherit and what they refer to. */
import { storedNameOf } from '../format/class-names.js';
import { openInterfaces } from '../format/interfaces.js';
import { faultOfIndex, isSameIndex, type IndexShape } from '../format/stored-schema.js';
import { mapTargets, type Class, type Type } from '../format/types.js';
import { checkLoadable, faultOfLoading } from './construction.js';
import {
  classOptionsOf,
  invalidClass,
  ownMembers,
  type BacklinkDeclaration,
  type FieldDeclaration,
} from './declarations.js';
import { inferredFieldsOf } from './inferred.js';
import type { ClassModel, FieldModel } from './model.js';
import { checkBacklinks, ownRules } from './relations.js';
import { differenceBetween } from './twins.js';

const models = new WeakMap<Class, ClassModel>();

/** The given classes, their ancestors, and every class that any of them refers to. */
export function resolveClasses(classes: readonly Class[]): ClassModel[] {
  const byName = new Map<string, ClassModel>();
  const pending = classes.map((target, index) => modelOf(target, `classes[${index}]`));
  const listed = new Set(pending);
  for (const model of pending) {
    const namesake = byName.get(model.name);
    if (namesake === model) continue;
    // A module that has not been loaded again may still refer to the earlier copy of a class.
    if (namesake && !listed.has(model) && !differenceBetween(namesake, model)) continue;
    if (namesake) {
      throw invalidClass(`Two classes have the stored name ${model.name}. Give each its own`);
    }
    byName.set(model.name, model);
    if (model.parent) pending.push(model.parent);
    for (const { type, label } of model.fields) {
      mapTargets(type, (target) => pending.push(modelBehind(target, label)));
    }
    for (const [name, { source }] of model.backlinks)
      pending.push(modelBehind(source, `${model.name}.${name}`));
  }
  const bases = new Set<ClassModel>();
  for (const model of byName.values())
    for (let at = model.construct && model.parent; at; at = at.parent) bases.add(at);
  for (const model of byName.values()) {
    if (!bases.has(model)) checkLoadable(model);
    checkBacklinks(model, byName);
  }
  return [...byName.values()];
}

function modelBehind(getter: () => Class, label: string): ClassModel {
  let target: Class;
  try {
    target = getter();
  } catch (error) {
    throw invalidClass(
      `The class that ${label} refers to is not ready (${String(error)}). Open the store after all its classes are defined`,
    );
  }
  return modelOf(target, label);
}

export function modelOf(target: Class, usedAs: string): ClassModel {
  const name = storedNameOf(target);
  if (name === undefined) {
    const what = typeof target === 'function' ? target.name : String(target);
    throw invalidClass(`${usedAs} is ${what}, which is not persistent. Use @persistent or define`);
  }
  let model = models.get(target);
  if (!model) models.set(target, (model = buildModel(target, name)));
  return model;
}

function buildModel(target: Class, name: string): ClassModel {
  const lineage: Class[] = [];
  for (let c: unknown = target; c !== Function.prototype; c = Object.getPrototypeOf(c)) {
    lineage.unshift(c as Class);
  }

  const loadingFault = faultOfLoading(lineage, name);
  const { fields, transients, backlinks } = gatherMembers(lineage, name);
  const prototype = target.prototype as object;
  for (const { name: key, label } of fields.values()) {
    if (transients.has(key)) throw invalidClass(`${label} is both a field and transient`);
    if (backlinks.has(key)) throw invalidClass(`${label} is both a field and a back-link`);
    if (hasAccessor(prototype, key)) {
      throw invalidClass(`${label} is a getter or setter. Store the plain field behind it instead`);
    }
  }

  const { renamedFrom, dropped = [], construct, indexes = [] } = classOptionsOf(target);
  const kept = dropped.find((key) => fields.has(key));
  if (kept !== undefined) throw invalidClass(`${name}.${kept} is both a field and dropped`);

  const base = lineage.slice(0, -1).findLast((ancestor) => storedNameOf(ancestor) !== undefined);
  const parent = base && modelOf(base, name);
  return {
    target,
    prototype,
    name,
    parent,
    fields: [...fields.values()],
    transients,
    backlinks,
    indexes: ownIndexes(target, fields, parent),
    rules: ownRules(fields.values(), parent),
    deferred: indexes.flatMap(({ fields, deferred }) =>
      deferred ? { fields, kind: 'btree', unique: true } : [],
    ),
    construct,
    loadingFault,
    renamedFrom,
    dropped: new Set([...(parent?.dropped ?? []), ...dropped]),
  };
}

/** A type that is stated wins over one that is inferred, and that over `design:type`. */
function gatherMembers(
  lineage: readonly Class[],
  className: string,
): Pick<ClassModel, 'transients' | 'backlinks'> & { fields: Map<string, FieldModel> } {
  const declared = new Map<string, FieldDeclaration>();
  const inferred = new Map<string, Type | undefined>();
  const transients = new Map<string, (() => unknown) | undefined>();
  const backlinks = new Map<string, BacklinkDeclaration>();
  const names = new Set<string>();
  for (const ancestor of lineage) {
    for (const members of ownMembers(ancestor)) {
      for (const [name, init] of members.transients) transients.set(name, init);
      for (const [name, link] of members.backlinks) backlinks.set(name, link);
      for (const [name, declaration] of members.fields) declared.set(name, declaration);
    }
    if (storedNameOf(ancestor) === undefined) continue;
    for (const [name, type] of inferredFieldsOf(ancestor)) inferred.set(name, type);
    for (const name of [...inferred.keys(), ...declared.keys()]) names.add(name);
  }

  const fields = new Map<string, FieldModel>();
  for (const name of names) {
    if ((transients.has(name) || backlinks.has(name)) && !declared.has(name)) continue;
    const { type: stated, designType, ...options } = declared.get(name) ?? { type: undefined };
    const [type, label] = [stated ?? inferred.get(name) ?? designType, `${className}.${name}`];
    if (!type) {
      throw invalidClass(
        `The type of ${label} cannot be inferred. State it, as in @field(t.string), or use the transformer`,
      );
    }
    // The stored schema must say that such a field can refer. The first release took none of these on a struct.
    const { index, onDelete, owns } = options;
    fields.set(name, {
      ...options,
      name,
      label,
      type: index || onDelete || owns ? openInterfaces(type) : type,
    });
  }
  return { fields, transients, backlinks };
}

function ownIndexes(
  target: Class,
  fields: ReadonlyMap<string, FieldModel>,
  parent: ClassModel | undefined,
): IndexShape[] {
  const declared: IndexShape[] = [];
  for (const { name, index } of fields.values()) {
    const kind = typeof index === 'string' && index !== 'unique' ? index : 'btree';
    if (index) declared.push({ fields: [name], kind, unique: index === 'unique' });
  }
  for (const { fields: names, unique = false } of classOptionsOf(target).indexes ?? []) {
    declared.push({ fields: [...names], kind: 'btree', unique });
  }
  for (const { fields: names, kind } of declared) {
    for (const name of names) {
      const field = fields.get(name);
      if (!field) throw invalidClass(`${storedNameOf(target)} has no field ${name} to index`);
      const fault = faultOfIndex(kind, field.type);
      if (fault) throw invalidClass(`${field.label} ${fault}`);
    }
  }
  const known: IndexShape[] = [];
  for (let model = parent; model; model = model.parent) known.push(...model.indexes);
  return declared.filter((index) => !known.some((k) => isSameIndex(k, index)) && known.push(index));
}

function hasAccessor(prototype: object | null, key: string): boolean {
  if (prototype === null) return false;
  const descriptor = Object.getOwnPropertyDescriptor(prototype, key);
  if (descriptor) return !('value' in descriptor);
  return hasAccessor(Object.getPrototypeOf(prototype) as object | null, key);
}
