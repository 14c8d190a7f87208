/**
 * OO7 on lmdb: integer keys, synced commits, and MessagePack with shared structures. Records are
 * arrays, which are quicker still, and a part's record holds its connections. Those that lead to it
 * have a record of their own, which a traversal need not decode.
 */
import { createRequire } from 'node:module';
import * as oo7 from '../../oo7/schema.js';
import {
  BaseAssembly,
  Connection,
  type AssemblyRow,
  type AtomicPart,
  type ComplexAssembly,
  type CompositePart,
  type CompositeRow,
  type Document,
  type DocumentRow,
  type ModuleRow,
  type PartRow,
  type Use,
} from './entities.js';
import { Mapper, type PeerSettings } from './mapper.js';

interface Range<T> {
  map<U>(map: (item: T) => U): { asArray: U[] };
}

interface Table<Value, Key = number> {
  get(key: Key): Value | undefined;
  getRange(options?: { start: Key; end: Key }): Range<{ value: Value }>;
  putSync(key: Key, value: Value): void;
  removeSync(key: Key, value?: Value): void;
}

interface Environment {
  openDB<Value, Key = number>(name: string, options: object): Table<Value, Key>;
  transactionSync<T>(body: () => T): T;
  close(): Promise<void>;
}

export interface LmdbPackage {
  open(options: object): Environment;
}

/** A commit returns only once it is synced. */
export function openLmdb(lmdb: LmdbPackage, directory: string): Environment {
  return lmdb.open({ path: directory, noSubdir: false, overlappingSync: false });
}

const RECORDS = { keyEncoding: 'uint32', sharedStructuresKey: 0xffffffff };
const TEXTS = { keyEncoding: 'uint32', encoding: 'string' };

/** Where a record keeps what its row's type does not show. */
const [HAS_BASES, CHILDREN] = [5, 6];
const COMPONENTS = { Priv: 5, Shar: 6 };
const [PARTS, USERS] = [4, 5];
const CONNECTIONS = 7;

const idsOf = (objects: readonly { id: number }[]): number[] => objects.map(({ id }) => id);

export class LmdbMapper extends Mapper {
  private readonly moduleTable: Table<ModuleRow>;
  private readonly manuals: Table<string>;
  private readonly complexTable: Table<AssemblyRow>;
  private readonly baseTable: Table<AssemblyRow>;
  private readonly compositeTable: Table<CompositeRow>;
  private readonly titles: Table<string>;
  private readonly texts: Table<string>;
  private readonly partTable: Table<PartRow>;
  /** For each connection to a part: its source, and its place among the source's. */
  private readonly incoming: Table<number[]>;
  private readonly byTitle: Table<number, string>;
  private readonly byDate: Table<number>;

  static load({ packages }: PeerSettings): (settings: PeerSettings) => Mapper {
    const lmdb = createRequire(`${packages}/`)('lmdb') as LmdbPackage;
    return ({ directory, keepsObjects }) => new LmdbMapper(openLmdb(lmdb, directory), keepsObjects);
  }

  private constructor(
    private readonly environment: Environment,
    keepsObjects: boolean,
  ) {
    super(keepsObjects);
    this.moduleTable = environment.openDB('modules', RECORDS);
    this.manuals = environment.openDB('manuals', TEXTS);
    this.complexTable = environment.openDB('complexes', RECORDS);
    this.baseTable = environment.openDB('bases', RECORDS);
    this.compositeTable = environment.openDB('composites', RECORDS);
    this.titles = environment.openDB('titles', TEXTS);
    this.texts = environment.openDB('texts', TEXTS);
    this.partTable = environment.openDB('parts', RECORDS);
    this.incoming = environment.openDB('incoming', RECORDS);
    this.byTitle = environment.openDB('by title', {});
    this.byDate = environment.openDB('by date', {
      keyEncoding: 'uint32',
      dupSort: true,
      encoding: 'ordered-binary',
    });
  }

  manualText(moduleId: number): string {
    return this.manuals.get(moduleId)!;
  }

  documentText(id: number): string {
    return this.texts.get(id)!;
  }

  childrenOf({ row }: ComplexAssembly): (ComplexAssembly | BaseAssembly)[] {
    return (row[CHILDREN] as number[]).map((id) =>
      row[HAS_BASES] ? this.base(id)! : this.complex(id),
    );
  }

  componentsOf({ row }: BaseAssembly, use: Use): CompositePart[] {
    return (row[COMPONENTS[use]] as number[]).map((id) => this.composite(id)!);
  }

  usersOf({ row }: CompositePart): BaseAssembly[] {
    return (row[USERS] as number[]).map((id) => this.base(id)!);
  }

  /** They follow the row: the target, the type and the length of each. */
  connectionsFrom(part: AtomicPart): Connection[] {
    const { row } = part;
    const connections = [];
    for (let at = CONNECTIONS; at < row.length; at += 3) {
      connections.push(
        new Connection(this, part, row[at] as number, row[at + 1] as string, row[at + 2] as number),
      );
    }
    return connections;
  }

  connectionsTo({ id }: AtomicPart): Connection[] {
    const pairs = this.incoming.get(id)!;
    const connections = [];
    for (let at = 0; at < pairs.length; at += 2)
      connections.push(this.part(pairs[at])!.to[pairs[at + 1]]);
    return connections;
  }

  close(): Promise<void> {
    return this.environment.close();
  }

  /** Reads share one snapshot until the event loop turns. */
  protected inTransaction<T>(writes: boolean, body: () => T): T {
    return writes ? this.environment.transactionSync(body) : body();
  }

  protected moduleRows(): ModuleRow[] {
    return this.moduleTable.getRange().map(({ value }) => value).asArray;
  }

  protected complexRow(id: number): AssemblyRow {
    return this.complexTable.get(id)!;
  }

  protected baseRow(id: number): AssemblyRow | undefined {
    return this.baseTable.get(id);
  }

  protected baseRows(): AssemblyRow[] {
    return this.baseTable.getRange().map(({ value }) => value).asArray;
  }

  protected compositeRow(id: number): CompositeRow | undefined {
    return this.compositeTable.get(id);
  }

  protected documentRow(id: number): DocumentRow | undefined {
    const title = this.titles.get(id);
    return title === undefined ? undefined : [id, title];
  }

  protected documentTitled(title: string): Document | undefined {
    const id = this.byTitle.get(title);
    return id === undefined ? undefined : this.documentFrom([id, title]);
  }

  protected partRow(id: number): PartRow | undefined {
    return this.partTable.get(id);
  }

  protected partRows(): PartRow[] {
    return this.partTable.getRange().map(({ value }) => value).asArray;
  }

  protected partsDated(start: number, last: number): AtomicPart[] {
    return this.byDate.getRange({ start, end: last + 1 }).map(({ value }) => this.part(value)!)
      .asArray;
  }

  protected insertModule({ id, type, buildDate, designRoot, manual }: oo7.Module): void {
    this.moduleTable.putSync(id, [id, type, buildDate, designRoot.id, manual.title]);
    this.manuals.putSync(id, manual.text);
  }

  protected insertAssembly(assembly: oo7.Assembly): void {
    if (!(assembly instanceof oo7.ComplexAssembly))
      return this.updateComponents(assembly as oo7.BaseAssembly);
    const { subAssemblies } = assembly;
    const hasBases = subAssemblies[0] instanceof oo7.BaseAssembly;
    this.complexTable.putSync(assembly.id, [...startOf(assembly), hasBases, idsOf(subAssemblies)]);
  }

  protected insertComposite(composite: oo7.CompositePart): void {
    const { id, type, buildDate, rootPart, parts, usedInPriv, usedInShar, documentation } =
      composite;
    this.compositeTable.putSync(id, [
      id,
      type,
      buildDate,
      rootPart.id,
      ...[parts, usedInPriv, usedInShar].map(idsOf),
    ]);
    this.titles.putSync(id, documentation.title);
    this.byTitle.putSync(documentation.title, id);
    this.texts.putSync(id, documentation.text);
    for (const part of parts) {
      const row: PartRow = [part.id, part.type, part.buildDate, part.x, part.y, part.docId, id];
      for (const { to, type, length } of part.to) row.push(to.id, type, length);
      this.partTable.putSync(part.id, row);
      this.byDate.putSync(part.buildDate, part.id);
      const pairs: number[] = [];
      for (const connection of part.from)
        pairs.push(connection.from.id, connection.from.to.indexOf(connection));
      this.incoming.putSync(part.id, pairs);
    }
  }

  protected deleteComposite({ id, row, documentation }: CompositePart): number[] {
    this.byTitle.removeSync(documentation.title);
    for (const table of [this.compositeTable, this.titles, this.texts]) table.removeSync(id);
    for (const part of row[PARTS] as number[]) {
      this.byDate.removeSync(this.part(part)!.row[2], part);
      this.partTable.removeSync(part);
      this.incoming.removeSync(part);
    }
    return row[PARTS] as number[];
  }

  protected updateComponents(assembly: oo7.BaseAssembly): void {
    const loaded = assembly instanceof BaseAssembly ? assembly : undefined;
    const row = loaded?.row ?? [...startOf(assembly), [], idsOf(assembly.componentsShar)];
    row[COMPONENTS.Priv] = idsOf(assembly.componentsPriv);
    this.baseTable.putSync(assembly.id, row);
  }

  protected updatePart({ id, buildDate, x, y, row }: AtomicPart): void {
    if (buildDate !== row[2]) {
      this.byDate.removeSync(row[2], id);
      this.byDate.putSync(buildDate, id);
    }
    [row[2], row[3], row[4]] = [buildDate, x, y];
    this.partTable.putSync(id, row);
  }

  protected updateText({ id, text }: Document): void {
    this.texts.putSync(id, text);
  }
}

function startOf({
  id,
  type,
  buildDate,
  superAssembly,
  module,
}: oo7.Assembly): [number, string, number, number | null, number] {
  return [id, type, buildDate, superAssembly?.id ?? null, module.id];
}
