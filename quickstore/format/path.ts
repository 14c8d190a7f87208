import { required, t, type Type } from './types.js';

/** A way from a class to its values: a field, or the inside of a collection or struct in one. */
export class Path {
  /** Whether it is a field that is the key of an index. */
  readonly isIndexed: boolean = false;
  private elementPath: Path | undefined;
  private keyPath: Path | undefined;

  constructor(
    readonly type: Type,
    /** Such as `Part.box.width`, for messages. */
    readonly label: string,
    /** Of a field or a property. Elements and keys have none. */
    readonly name?: string,
    private readonly role = '',
  ) {}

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
    const isMap = required(this.type).kind === 'map';
    return (this.keyPath ??= isMap
      ? this.inside('key', 'A key of ')
      : this.inside('element', 'An element of '));
  }

  /** To a property of a struct or a dictionary. */
  member(name: string, type: Type = t.any): Path {
    const shown = name.length > 40 ? `${name.slice(0, 40)}…` : name;
    return new Path(type, `${this.label}.${shown}`, name);
  }

  private inside(part: 'element' | 'key', role: string): Path {
    const type = required(this.type) as Partial<Record<typeof part, Type>>;
    return new Path(type[part] ?? t.any, this.label, undefined, role);
  }
}
