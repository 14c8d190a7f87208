/**
 * OO7's objects as a mapper for a peer makes them: plain fields, references that load at first use,
 * and setters that note a change. They inherit OO7's methods, so the operations are the same code.
 */
import * as oo7 from '../../oo7/schema.js';

/** Each row starts as shown. A store may keep more after that. */
type Design = [id: number, type: string, buildDate: number];
export type ModuleRow = [...Design, rootId: number, ...unknown[]];
export type AssemblyRow = [...Design, superId: number | null, moduleId: number, ...unknown[]];
export type CompositeRow = [...Design, rootPartId: number, ...unknown[]];
export type PartRow = [
  ...Design,
  x: number,
  y: number,
  docId: number,
  compositeId: number,
  ...unknown[],
];
export type DocumentRow = [id: number, title: string];

export type Use = 'Priv' | 'Shar';

/** What an object needs of its mapper: to load what it refers to, and to be written once changed. */
export interface EntityMapper {
  readonly changedParts: AtomicPart[];
  readonly changedDocuments: Set<Document>;
  part(id: number): AtomicPart | undefined;
  composite(id: number): CompositePart | undefined;
  document(id: number): Document | undefined;
  complex(id: number): ComplexAssembly;
  manualText(moduleId: number): string;
  documentText(id: number): string;
  childrenOf(assembly: ComplexAssembly): (ComplexAssembly | BaseAssembly)[];
  componentsOf(assembly: BaseAssembly, use: Use): CompositePart[];
  usersOf(composite: CompositePart): BaseAssembly[];
  connectionsFrom(part: AtomicPart): Connection[];
  connectionsTo(part: AtomicPart): Connection[];
}

abstract class Designed<Row extends [...Design, ...unknown[]]> {
  readonly id: number;
  readonly type: string;
  readonly buildDate: number;

  constructor(
    protected readonly mapper: EntityMapper,
    readonly row: Row,
  ) {
    this.id = row[0];
    this.type = row[1];
    this.buildDate = row[2];
  }
}

export class Module extends Designed<ModuleRow> {
  private loadedManual: { text: string } | undefined = undefined;

  get manual(): { text: string } {
    return (this.loadedManual ??= { text: this.mapper.manualText(this.id) });
  }

  get designRoot(): ComplexAssembly {
    return this.mapper.complex(this.row[3]);
  }
}

export class ComplexAssembly extends Designed<AssemblyRow> {
  private children: (ComplexAssembly | BaseAssembly)[] | undefined = undefined;

  get superAssembly(): ComplexAssembly | null {
    return this.row[3] === null ? null : this.mapper.complex(this.row[3]);
  }

  get subAssemblies(): (ComplexAssembly | BaseAssembly)[] {
    return (this.children ??= this.mapper.childrenOf(this));
  }

  declare walk: oo7.ComplexAssembly['walk'];
}
// eslint-disable-next-line @typescript-eslint/unbound-method
ComplexAssembly.prototype.walk = oo7.ComplexAssembly.prototype.walk;

export class BaseAssembly {
  readonly id: number;
  readonly type: string;
  readonly buildDate: number;
  loadedPriv: CompositePart[] | undefined = undefined;
  private loadedShar: CompositePart[] | undefined = undefined;

  constructor(
    private readonly mapper: EntityMapper,
    public row: AssemblyRow,
  ) {
    [this.id, this.type, this.buildDate] = row;
  }

  get superAssembly(): ComplexAssembly {
    return this.mapper.complex(this.row[3]!);
  }

  get componentsPriv(): CompositePart[] {
    return (this.loadedPriv ??= this.mapper.componentsOf(this, 'Priv'));
  }

  get componentsShar(): CompositePart[] {
    return (this.loadedShar ??= this.mapper.componentsOf(this, 'Shar'));
  }
}
Object.setPrototypeOf(BaseAssembly.prototype, oo7.BaseAssembly.prototype);

export class CompositePart extends Designed<CompositeRow> {
  private loadedRoot: AtomicPart | undefined = undefined;
  private loadedDocument: Document | undefined = undefined;
  private users: BaseAssembly[] | undefined = undefined;

  get rootPart(): AtomicPart {
    return (this.loadedRoot ??= this.mapper.part(this.row[3])!);
  }

  get documentation(): Document {
    return (this.loadedDocument ??= this.mapper.document(this.id)!);
  }

  get usedInPriv(): BaseAssembly[] {
    return (this.users ??= this.mapper.usersOf(this));
  }

  declare search: oo7.CompositePart['search'];
}
// eslint-disable-next-line @typescript-eslint/unbound-method
CompositePart.prototype.search = oo7.CompositePart.prototype.search;

export class Document {
  readonly id: number;
  readonly title: string;
  private loadedText: string | undefined = undefined;

  constructor(
    private readonly mapper: EntityMapper,
    [id, title]: DocumentRow,
  ) {
    this.id = id;
    this.title = title;
  }

  get part(): CompositePart {
    return this.mapper.composite(this.id)!;
  }

  get text(): string {
    return (this.loadedText ??= this.mapper.documentText(this.id));
  }

  set text(text: string) {
    this.loadedText = text;
    this.mapper.changedDocuments.add(this);
  }
}

export class AtomicPart {
  readonly id: number;
  readonly type: string;
  readonly docId: number;
  isChanged = false;
  connections: Connection[] | undefined = undefined;
  private ownDate: number;
  private ownX: number;
  private ownY: number;

  /** The row stays as it is stored, until the part is written. */
  constructor(
    private readonly mapper: EntityMapper,
    readonly row: PartRow,
  ) {
    this.id = row[0];
    this.type = row[1];
    this.ownDate = row[2];
    this.ownX = row[3];
    this.ownY = row[4];
    this.docId = row[5];
  }

  get buildDate(): number {
    return this.ownDate;
  }

  set buildDate(date: number) {
    this.ownDate = date;
    if (!this.isChanged) this.noteChange();
  }

  get x(): number {
    return this.ownX;
  }

  set x(x: number) {
    this.ownX = x;
    if (!this.isChanged) this.noteChange();
  }

  get y(): number {
    return this.ownY;
  }

  set y(y: number) {
    this.ownY = y;
    if (!this.isChanged) this.noteChange();
  }

  get partOf(): CompositePart {
    return this.mapper.composite(this.row[6])!;
  }

  get to(): Connection[] {
    return (this.connections ??= this.mapper.connectionsFrom(this));
  }

  get from(): Connection[] {
    return this.mapper.connectionsTo(this);
  }

  private noteChange(): void {
    this.isChanged = true;
    this.mapper.changedParts.push(this);
  }
}
Object.setPrototypeOf(AtomicPart.prototype, oo7.AtomicPart.prototype);

export class Connection {
  private target: AtomicPart | undefined = undefined;

  constructor(
    private readonly mapper: EntityMapper,
    readonly from: AtomicPart,
    private readonly toId: number,
    readonly type: string,
    readonly length: number,
  ) {}

  get to(): AtomicPart {
    return (this.target ??= this.mapper.part(this.toId)!);
  }
}
