/** The classes of the OO7 benchmark, by Carey, DeWitt and Naughton: a design and its parts. */
import { field, persistent, t } from 'quickstore';

export interface Design {
  id: number;
  type: string;
  buildDate: number;
}

/** What a traversal does at each composite part that it comes to. Returns a count. */
export type Visit = (composite: CompositePart) => number;

/** What a search does at each atomic part. Returns a count. */
export type Action = (part: AtomicPart) => number;

const BY_ID = { fields: ['id'], unique: true };

abstract class DesignObject {
  @field(t.int32) id: number;
  @field(t.string) type: string;
  @field(t.int32) buildDate: number;

  constructor({ id, type, buildDate }: Design) {
    this.id = id;
    this.type = type;
    this.buildDate = buildDate;
  }
}

@persistent('Module')
export class Module extends DesignObject {
  @field(t.ref(() => Manual)) manual!: Manual;
  @field(t.ref(() => ComplexAssembly)) designRoot!: ComplexAssembly;
}

@persistent('Manual')
export class Manual {
  @field(t.int32) id: number;
  @field(t.string) title: string;
  @field(t.string) text: string;
  @field(t.ref(() => Module)) module: Module;

  constructor(module: Module, title: string, text: string) {
    this.id = module.id;
    this.title = title;
    this.text = text;
    this.module = module;
  }
}

@persistent('Assembly')
export abstract class Assembly extends DesignObject {
  @field(t.optional(t.ref(() => ComplexAssembly))) superAssembly: ComplexAssembly | null;
  @field(t.ref(() => Module)) module: Module;

  constructor(design: Design, superAssembly: ComplexAssembly | null, module: Module) {
    super(design);
    this.superAssembly = superAssembly;
    this.module = module;
  }

  /** Goes depth first to every private composite part beneath, and sums the visits. */
  abstract walk(visit: Visit): number;
}

@persistent('ComplexAssembly')
export class ComplexAssembly extends Assembly {
  @field(t.list(t.ref(() => Assembly))) subAssemblies: Assembly[] = [];

  walk(visit: Visit): number {
    let count = 0;
    for (const assembly of this.subAssemblies) count += assembly.walk(visit);
    return count;
  }
}

@persistent('BaseAssembly', { indexes: [BY_ID] })
export class BaseAssembly extends Assembly {
  @field(t.list(t.ref(() => CompositePart))) componentsPriv: CompositePart[] = [];
  @field(t.list(t.ref(() => CompositePart))) componentsShar: CompositePart[] = [];

  walk(visit: Visit): number {
    let count = 0;
    for (const composite of this.componentsPriv) count += visit(composite);
    return count;
  }
}

@persistent('CompositePart', { indexes: [BY_ID] })
export class CompositePart extends DesignObject {
  @field(t.ref(() => Document)) documentation!: Document;
  @field(t.list(t.ref(() => AtomicPart))) parts: AtomicPart[] = [];
  @field(t.ref(() => AtomicPart)) rootPart!: AtomicPart;
  @field(t.list(t.ref(() => BaseAssembly))) usedInPriv: BaseAssembly[] = [];
  @field(t.list(t.ref(() => BaseAssembly))) usedInShar: BaseAssembly[] = [];

  /** Goes depth first to each atomic part that the root part leads to, and sums the actions. */
  search(action: Action): number {
    return this.rootPart.search(action, new Set());
  }
}

@persistent('Document', { indexes: [BY_ID, { fields: ['title'] }] })
export class Document {
  @field(t.int32) id: number;
  @field(t.string) title: string;
  @field(t.string) text: string;
  @field(t.ref(() => CompositePart)) part: CompositePart;

  constructor(part: CompositePart, title: string, text: string) {
    this.id = part.id;
    this.title = title;
    this.text = text;
    this.part = part;
  }
}

@persistent('AtomicPart', { indexes: [BY_ID, { fields: ['buildDate'] }] })
export class AtomicPart extends DesignObject {
  @field(t.int32) x: number;
  @field(t.int32) y: number;
  @field(t.int32) docId: number;
  @field(t.list(t.ref(() => Connection))) to: Connection[] = [];
  @field(t.list(t.ref(() => Connection))) from: Connection[] = [];
  @field(t.ref(() => CompositePart)) partOf: CompositePart;

  constructor(design: Design, x: number, y: number, docId: number, partOf: CompositePart) {
    super(design);
    this.x = x;
    this.y = y;
    this.docId = docId;
    this.partOf = partOf;
  }

  search(action: Action, visited: Set<AtomicPart>): number {
    visited.add(this);
    let count = action(this);
    for (const connection of this.to) {
      const next = connection.to;
      if (!visited.has(next)) count += next.search(action, visited);
    }
    return count;
  }

  swap(): void {
    const { x } = this;
    this.x = this.y;
    this.y = x;
  }

  increment(): void {
    this.x++;
    this.y++;
  }

  toggleDate(): void {
    this.buildDate += this.buildDate % 2 === 1 ? 1 : -1;
  }
}

@persistent('Connection')
export class Connection {
  @field(t.string) type: string;
  @field(t.int32) length: number;
  @field(t.ref(() => AtomicPart)) from: AtomicPart;
  @field(t.ref(() => AtomicPart)) to: AtomicPart;

  constructor(from: AtomicPart, to: AtomicPart, type: string, length: number) {
    this.type = type;
    this.length = length;
    this.from = from;
    this.to = to;
  }
}

/** The rest are found through these. */
export const OO7_CLASSES = [Module, BaseAssembly];

export interface Oo7Root {
  modules: Module[];
}
