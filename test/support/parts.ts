import { field, persistent, t, transient } from '../../quickstore/index.js';

@persistent('Part')
export class Part {
  @field(t.string) name: string;
  @field(t.int32, { default: 0 }) x = 0;
  @field(t.optional(t.ref(() => Part))) parent: Part | null = null;
  @field(t.list(t.ref(() => Part))) children: Part[] = [];
  @field(t.list(t.string)) tags: string[] = [];

  constructor(name: string) {
    this.name = name;
  }

  describe() {
    return `${this.name} at ${this.x}`;
  }
}

@persistent('Gear')
export class Gear extends Part {
  @field(t.uint16) teeth = 12;
  @transient(() => 'loaded') origin = 'constructed';
}

export const classes = [Part, Gear];
