import { CELL_BYTES, inCellOrder } from './cell.js';
import { scalarOf, type Scalar } from './scalars.js';
import {
  allowsNull,
  mapTargets,
  required,
  t,
  type Class,
  type Type,
  type TypeOver,
} from './types.js';

/** What a field has in common with all that lies in it. They change when another client adds an index or a rule. */
export interface Traits {
  hasTerms: boolean;
  isGoverned: boolean;
}

const FREE: Traits = Object.freeze({ hasTerms: false, isGoverned: false });

/** A way from a class to its values: a field, or the inside of a collection or struct in one. */
export class Path {
  /** Whether it is a field that is the key of an index. */
  isIndexed = false;
  // Types come in many shapes, so V8 reads these four from them slowly.
  /** The kind of its type, apart from null and undefined. */
  readonly takes: Type['kind'];
  readonly allowsNull: boolean;
  readonly scalar: Scalar | undefined;
  /** The bytes that a value takes in a record or a list. */
  readonly width: number;
  /** If it is a member of a struct: the position of its cell. */
  cellIndex = 0;
  private elementPath: Path | undefined = undefined;
  private targetClass: Class | undefined = undefined;
  private keyPath: Path | undefined = undefined;
  private struct: { list: readonly Path[]; byName: ReadonlyMap<string, Path> } | undefined =
    undefined;

  constructor(
    readonly type: Type,
    /** Its label, or the path of what it is a property of. */
    private readonly origin: string | Path,
    /** Of a field or a property. Elements and keys have none. */
    readonly name?: string,
    private readonly role = '',
    protected readonly traits: Traits = typeof origin === 'string' ? FREE : origin.traits,
  ) {
    const isAny = type === t.any;
    this.takes = isAny ? 'any' : required(type).kind;
    this.allowsNull = isAny || allowsNull(type);
    this.scalar = isAny ? undefined : scalarOf(type);
    this.width = this.scalar?.bytes ?? CELL_BYTES;
  }

  /** To a field as it is stored. Nothing is checked against it, so it needs no real classes. */
  static toStored(name: string, type: TypeOver<string>, field = FREE): Path {
    const withoutClasses = mapTargets(type, () => () => Object);
    return new Path(withoutClasses, name, name, '', field);
  }

  /** Whether it lies in a field whose elements, words or references are indexed. */
  get hasTerms(): boolean {
    return this.traits.hasTerms;
  }

  /** Whether it lies in a field that has `onDelete`, where no reference may dangle. */
  get isGoverned(): boolean {
    return this.traits.isGoverned;
  }

  /** Such as `Part.box.width`, for messages. */
  get label(): string {
    const { origin, name } = this;
    if (typeof origin === 'string') return origin;
    if (name === undefined) return origin.label;
    return `${origin.label}.${name.length > 40 ? `${name.slice(0, 40)}…` : name}`;
  }

  /** The path as the subject of a sentence. */
  get subject(): string {
    return this.role + this.label;
  }

  /** To the elements of a list or a set that is kept here, and the values of a map. */
  get element(): Path {
    return (this.elementPath ??= this.inside('element', 'An element of '));
  }

  /** To the keys of a map, and the elements of a set. It is never the same object as `element`. */
  get key(): Path {
    return (this.keyPath ??=
      this.takes === 'map'
        ? this.inside('key', 'A key of ')
        : this.inside('element', 'An element of '));
  }

  /** The class that a reference is to. */
  get target(): Class {
    return (this.targetClass ??= (required(this.type) as Extract<Type, { kind: 'ref' }>).target());
  }

  /** Those of a struct, in the order declared. */
  get members(): readonly Path[] {
    return (this.struct ?? this.layOutStruct()).list;
  }

  /** Undefined if the struct has none of that name. */
  memberNamed(name: string): Path | undefined {
    return (this.struct ?? this.layOutStruct()).byName.get(name);
  }

  /** To a property of a dictionary. */
  property(name: string): Path {
    return new Path(t.any, this, name);
  }

  private layOutStruct(): NonNullable<Path['struct']> {
    const { members } = required(this.type) as Extract<Type, { kind: 'struct' }>;
    const list = members.map(({ name, type }) => new Path(type, this, name));
    inCellOrder(list as (Path & { name: string })[]).forEach((member, i) => (member.cellIndex = i));
    return (this.struct = { list, byName: new Map(list.map((member) => [member.name!, member])) });
  }

  private inside(part: 'element' | 'key', role: string): Path {
    const type = required(this.type) as Partial<Record<typeof part, Type>>;
    return new Path(type[part] ?? t.any, this, undefined, role);
  }
}
