import { required, t, type Type } from './types.js';

/** A place where values are kept: a field, or the inside of a collection or struct. */
export class Site {
  private elementSite: Site | undefined;

  constructor(
    readonly type: Type,
    /** Such as `Part.box.width`, for messages. */
    readonly label: string,
    /** How many collections and structs are around it. */
    readonly depth = 0,
    private readonly role = '',
  ) {}

  /** The site as the subject of a sentence. */
  get subject(): string {
    return this.role + this.label;
  }

  /** For the elements of a list or a set that is kept here, and the values of a map. */
  get element(): Site {
    const type = required(this.type);
    const element = 'element' in type ? type.element : t.any;
    return (this.elementSite ??= new Site(element, this.label, this.depth + 1, 'An element of '));
  }

  /** For the keys of a map, and the elements of a set. */
  get key(): Site {
    const type = required(this.type);
    if (type.kind !== 'map') return this.element;
    return new Site(type.key, this.label, this.depth + 1, 'A key of ');
  }

  /** For a property of a struct or a dictionary. */
  member(name: string, type: Type = t.any): Site {
    const shown = name.length > 40 ? `${name.slice(0, 40)}…` : name;
    return new Site(type, `${this.label}.${shown}`, this.depth + 1);
  }
}
