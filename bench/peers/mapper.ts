/**
 * What the peers have in common: an identity map, and a unit of work that writes each changed object
 * once, at commit. The map is either built in each transaction, as an ORM does, or kept.
 */
import type { Database } from '../../oo7/database.js';
import * as oo7 from '../../oo7/schema.js';
import {
  AtomicPart,
  BaseAssembly,
  ComplexAssembly,
  CompositePart,
  Document,
  Module,
  type AssemblyRow,
  type CompositeRow,
  type Connection,
  type DocumentRow,
  type EntityMapper,
  type ModuleRow,
  type PartRow,
  type Use,
} from './entities.js';

export interface PeerSettings {
  readonly directory: string;
  /** The folder that the native package is required from. */
  readonly packages: string;
  readonly cacheMb: number;
  readonly keepsObjects: boolean;
}

/** As OO7's `Joins`, over the mapper's objects. */
export interface MappedJoins {
  outdatedBases(): BaseAssembly[];
  documentsOfParts(): Document[];
}

export abstract class Mapper implements EntityMapper {
  readonly changedParts: AtomicPart[] = [];
  readonly changedDocuments = new Set<Document>();
  protected parts = new Map<number, AtomicPart>();
  private composites = new Map<number, CompositePart>();
  private documents = new Map<number, Document>();
  private bases = new Map<number, BaseAssembly>();
  private complexes = new Map<number, ComplexAssembly>();
  private modules: Module[] | undefined;
  /** Once there has been a scan, the only parts that may be stored and not held. */
  private partsAddedSinceScan: number[] | undefined;
  private allBases: BaseAssembly[] | undefined;
  private newModules: oo7.Module[] = [];
  private readonly added: oo7.CompositePart[] = [];
  private readonly removed: CompositePart[] = [];

  constructor(protected readonly keepsObjects: boolean) {}

  database(): Database {
    const modules = (): unknown =>
      (this.modules ??= this.moduleRows().map((row) => new Module(this, row)));
    const set = (made: oo7.Module[]): void => void (this.newModules = made);
    const database = {
      root: Object.defineProperty({}, 'modules', { get: modules, set }),
      client: 0,
      clients: 1,
      transaction: <T>(body: () => T): T => this.transaction(true, body),
      // A base assembly is written with its module.
      add: (object: unknown) => object instanceof oo7.CompositePart && this.added.push(object),
      delete: (composite: CompositePart) => this.removed.push(composite),
      atomicPart: (id: number) => this.part(id),
      atomicParts: () => this.allParts(),
      atomicPartsDated: (first: number, last: number) => this.partsDated(first, last),
      compositePart: (id: number) => this.composite(id),
      document: (id: number) => this.document(id),
      documentTitled: (title: string) => this.documentTitled(title),
      baseAssembly: (id: number) => this.base(id),
      baseAssemblies: () => (this.allBases ??= this.baseRows().map((row) => this.baseFrom(row))),
      joins: this.joins(),
    };
    return database as unknown as Database;
  }

  transaction<T>(writes: boolean, body: () => T): T {
    try {
      return this.inTransaction(writes, () => {
        const result = body();
        if (writes) this.flush();
        return result;
      });
    } catch (error) {
      this.discardChanges();
      throw error;
    } finally {
      if (!this.keepsObjects) this.forgetAll();
    }
  }

  part(id: number): AtomicPart | undefined {
    return this.parts.get(id) ?? mapped(this.partRow(id), (row) => this.partFrom(row));
  }

  composite(id: number): CompositePart | undefined {
    return (
      this.composites.get(id) ?? mapped(this.compositeRow(id), (row) => this.compositeFrom(row))
    );
  }

  document(id: number): Document | undefined {
    return this.documents.get(id) ?? mapped(this.documentRow(id), (row) => this.documentFrom(row));
  }

  base(id: number): BaseAssembly | undefined {
    return this.bases.get(id) ?? mapped(this.baseRow(id), (row) => this.baseFrom(row));
  }

  complex(id: number): ComplexAssembly {
    return this.complexes.get(id) ?? this.complexFrom(this.complexRow(id));
  }

  abstract manualText(moduleId: number): string;
  abstract documentText(id: number): string;
  abstract childrenOf(assembly: ComplexAssembly): (ComplexAssembly | BaseAssembly)[];
  abstract componentsOf(assembly: BaseAssembly, use: Use): CompositePart[];
  abstract usersOf(composite: CompositePart): BaseAssembly[];
  abstract connectionsFrom(part: AtomicPart): Connection[];
  abstract connectionsTo(part: AtomicPart): Connection[];
  abstract close(): Promise<void> | void;

  /** Rolls back if `body` throws. */
  protected abstract inTransaction<T>(writes: boolean, body: () => T): T;
  protected abstract moduleRows(): ModuleRow[];
  protected abstract complexRow(id: number): AssemblyRow;
  protected abstract baseRow(id: number): AssemblyRow | undefined;
  protected abstract baseRows(): AssemblyRow[];
  protected abstract compositeRow(id: number): CompositeRow | undefined;
  protected abstract documentRow(id: number): DocumentRow | undefined;
  protected abstract documentTitled(title: string): Document | undefined;
  protected abstract partRow(id: number): PartRow | undefined;
  protected abstract partRows(): PartRow[];
  protected abstract partsDated(first: number, last: number): AtomicPart[];
  protected abstract insertModule(module: oo7.Module): void;
  protected abstract insertAssembly(assembly: oo7.Assembly): void;
  protected abstract insertComposite(composite: oo7.CompositePart): void;
  /** Returns the ids of its parts. */
  protected abstract deleteComposite(composite: CompositePart): number[];
  /** For a store that keeps an assembly's components in its own record. */
  protected abstract updateComponents(assembly: oo7.BaseAssembly): void;
  protected abstract updatePart(part: AtomicPart): void;
  protected abstract updateText(document: Document): void;

  protected joins(): MappedJoins | undefined {
    return undefined;
  }

  protected partFrom(row: PartRow): AtomicPart {
    return this.parts.get(row[0]) ?? entered(this.parts, new AtomicPart(this, row));
  }

  protected compositeFrom(row: CompositeRow): CompositePart {
    return this.composites.get(row[0]) ?? entered(this.composites, new CompositePart(this, row));
  }

  protected documentFrom(row: DocumentRow): Document {
    return this.documents.get(row[0]) ?? entered(this.documents, new Document(this, row));
  }

  protected baseFrom(row: AssemblyRow): BaseAssembly {
    return this.bases.get(row[0]) ?? entered(this.bases, new BaseAssembly(this, row));
  }

  protected complexFrom(row: AssemblyRow): ComplexAssembly {
    return this.complexes.get(row[0]) ?? entered(this.complexes, new ComplexAssembly(this, row));
  }

  private allParts(): Iterable<AtomicPart> {
    if (this.partsAddedSinceScan) for (const id of this.partsAddedSinceScan) this.part(id);
    else for (const row of this.partRows()) this.partFrom(row);
    this.partsAddedSinceScan = [];
    return this.parts.values();
  }

  private flush(): void {
    const insertTree = (assembly: oo7.Assembly): void => {
      this.insertAssembly(assembly);
      if (assembly instanceof oo7.ComplexAssembly) assembly.subAssemblies.forEach(insertTree);
    };
    for (const module of this.newModules.splice(0)) {
      this.insertModule(module);
      insertTree(module.designRoot);
      this.modules = this.allBases = undefined;
    }
    const users = new Set<unknown>();
    for (const composite of this.added.splice(0)) {
      this.insertComposite(composite);
      this.partsAddedSinceScan?.push(...composite.parts.map(({ id }) => id));
      for (const user of [...composite.usedInPriv, ...composite.usedInShar]) users.add(user);
    }
    for (const composite of this.removed.splice(0)) {
      for (const user of composite.usedInPriv) users.add(user);
      for (const id of this.deleteComposite(composite)) this.parts.delete(id);
      this.composites.delete(composite.id);
      this.documents.delete(composite.id);
    }
    for (const user of users) {
      this.updateComponents(user as oo7.BaseAssembly);
      // Its list may hold a plain object, which the mapper does not watch.
      if (user instanceof BaseAssembly) user.loadedPriv = undefined;
    }
    // In the order of their keys, which suits a B-tree.
    for (const part of this.changedParts.splice(0).sort((a, b) => a.id - b.id)) {
      const { row, buildDate, x, y } = part;
      if (buildDate !== row[2] || x !== row[3] || y !== row[4]) this.updatePart(part);
      [row[2], row[3], row[4], part.isChanged] = [buildDate, x, y, false];
    }
    for (const document of this.changedDocuments) this.updateText(document);
    this.changedDocuments.clear();
  }

  /** The objects go too, as they show what was not committed. */
  private discardChanges(): void {
    for (const list of [this.newModules, this.added, this.removed, this.changedParts])
      list.length = 0;
    this.changedDocuments.clear();
    this.forgetAll();
  }

  private forgetAll(): void {
    this.parts = new Map();
    this.composites = new Map();
    this.documents = new Map();
    this.bases = new Map();
    this.complexes = new Map();
    this.modules = this.allBases = this.partsAddedSinceScan = undefined;
  }
}

function entered<T extends { id: number }>(map: Map<number, T>, object: T): T {
  map.set(object.id, object);
  return object;
}

function mapped<Row, T>(row: Row | undefined, map: (row: Row) => T): T | undefined {
  return row === undefined ? undefined : map(row);
}
