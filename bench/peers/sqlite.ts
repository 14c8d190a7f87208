/**
 * OO7 on better-sqlite3: prepared statements that return arrays, a WAL that is synced at each commit,
 * and tables clustered as they are read. A composite's whole graph comes in two queries.
 *
 * When it keeps its objects it asks for ids, and reads the row only of an object that it lacks.
 */
import path from 'node:path';
import * as oo7 from '../../oo7/schema.js';
import {
  Connection,
  type AssemblyRow,
  type AtomicPart,
  type BaseAssembly,
  type ComplexAssembly,
  type CompositePart,
  type CompositeRow,
  type Document,
  type DocumentRow,
  type ModuleRow,
  type PartRow,
  type Use,
} from './entities.js';
import { Mapper, type MappedJoins, type PeerSettings } from './mapper.js';
import {
  inTransaction,
  loadSqlite,
  openSqlite,
  statementsOf,
  type Sqlite,
  type Statement,
} from './sqlite-driver.js';

const TABLES = `
  create table module (id integer primary key, type text, date integer, root integer);
  create table manual (id integer primary key, title text, text text);
  create table complex (id integer primary key, type text, date integer, super integer, module integer, has_bases integer);
  create index complex_super on complex (super);
  create table base (id integer primary key, type text, date integer, super integer, module integer);
  create index base_super on base (super);
  create table composite (id integer primary key, type text, date integer, root integer);
  create table component (base integer, use text, composite integer, n integer, primary key (base, use, composite, n)) without rowid;
  create index component_composite on component (composite);
  create table document (id integer primary key, title text);
  create index document_title on document (title);
  create table document_text (id integer primary key, text text);
  create table part (id integer primary key, type text, date integer, x integer, y integer, doc integer, composite integer);
  create index part_date on part (date);
  create index part_composite on part (composite);
  create table connection (composite integer, source integer, n integer, target integer, type text, length integer, primary key (composite, source, n)) without rowid;
  create index connection_target on connection (target);`;

const QUERIES = {
  modules: 'select * from module',
  manual: 'select text from manual where id = ?',
  complex: 'select * from complex where id = ?',
  complexesUnder: 'select * from complex where super = ?',
  base: 'select * from base where id = ?',
  bases: 'select * from base',
  basesUnder: 'select * from base where super = ?',
  composite: 'select * from composite where id = ?',
  components:
    'select c.* from component join composite c on c.id = composite where base = ? and use = ?',
  componentIds: 'select composite from component where base = ? and use = ?',
  userIds: "select base from component where composite = ? and use = 'Priv'",
  users:
    "select b.* from component join base b on b.id = base where composite = ? and use = 'Priv'",
  document: 'select * from document where id = ?',
  titled: 'select id from document where title = ?',
  text: 'select text from document_text where id = ?',
  part: 'select * from part where id = ?',
  parts: 'select * from part',
  partsOf: 'select * from part where composite = ?',
  partsDated: 'select * from part where date between ? and ?',
  partIdsDated: 'select id from part where date between ? and ?',
  connections: 'select source, target, type, length from connection where composite = ?',
  incoming: 'select source, n from connection where target = ? order by source, n',
  outdatedBases: `select b.id from base b cross join component on base = b.id and use = 'Priv'
    cross join composite c on c.id = composite where c.date > b.date`,
  documentsOfParts: 'select document.id from part join document on document.id = doc',
  move: 'update part set x = ?, y = ? where id = ?',
  redate: 'update part set date = ?, x = ?, y = ? where id = ?',
  rewrite: 'update document_text set text = ? where id = ?',
  addModule: 'insert into module values (?, ?, ?, ?)',
  addManual: 'insert into manual values (?, ?, ?)',
  addComplex: 'insert into complex values (?, ?, ?, ?, ?, ?)',
  addBase: 'insert into base values (?, ?, ?, ?, ?)',
  addComposite: 'insert into composite values (?, ?, ?, ?)',
  addComponent: 'insert into component values (?, ?, ?, ?)',
  addDocument: 'insert into document values (?, ?)',
  addText: 'insert into document_text values (?, ?)',
  addPart: 'insert into part values (?, ?, ?, ?, ?, ?, ?)',
  addConnection: 'insert into connection values (?, ?, ?, ?, ?, ?)',
  dropComposite: 'delete from composite where id = ?',
  dropComponents: 'delete from component where composite = ?',
  dropDocument: 'delete from document where id = ?',
  dropText: 'delete from document_text where id = ?',
  dropConnections: 'delete from connection where composite = ?',
  dropParts: 'delete from part where composite = ? returning id',
};

export class SqliteMapper extends Mapper {
  private readonly sqlite: Sqlite;
  private readonly sql: Record<keyof typeof QUERIES, Statement>;

  /** Returns what opens it. The addon is loaded by then. */
  static load({ packages }: PeerSettings): (settings: PeerSettings) => Mapper {
    const Driver = loadSqlite(packages);
    return ({ directory, cacheMb, keepsObjects }) =>
      new SqliteMapper(
        openSqlite(Driver, path.join(directory, 'oo7.sqlite'), cacheMb, TABLES),
        keepsObjects,
      );
  }

  private constructor(sqlite: Sqlite, keepsObjects: boolean) {
    super(keepsObjects);
    this.sqlite = sqlite;
    this.sql = statementsOf(sqlite, QUERIES);
  }

  manualText(moduleId: number): string {
    return this.sql.manual.get<string>(moduleId)!;
  }

  documentText(id: number): string {
    return this.sql.text.get<string>(id)!;
  }

  childrenOf({ id, row }: ComplexAssembly): (ComplexAssembly | BaseAssembly)[] {
    return row[5]
      ? this.sql.basesUnder.all<AssemblyRow>(id).map((child) => this.baseFrom(child))
      : this.sql.complexesUnder.all<AssemblyRow>(id).map((child) => this.complexFrom(child));
  }

  componentsOf({ id }: BaseAssembly, use: Use): CompositePart[] {
    if (this.keepsObjects)
      return this.sql.componentIds.all<number>(id, use).map((each) => this.composite(each)!);
    return this.sql.components.all<CompositeRow>(id, use).map((row) => this.compositeFrom(row));
  }

  usersOf({ id }: CompositePart): BaseAssembly[] {
    if (this.keepsObjects) return this.sql.userIds.all<number>(id).map((each) => this.base(each)!);
    return this.sql.users.all<AssemblyRow>(id).map((row) => this.baseFrom(row));
  }

  connectionsFrom(part: AtomicPart): Connection[] {
    const composite = part.row[6];
    for (const row of this.sql.partsOf.all<PartRow>(composite)) this.partFrom(row).connections = [];
    for (const row of this.sql.connections.all<[number, number, string, number]>(composite)) {
      const from = this.parts.get(row[0])!;
      from.connections!.push(new Connection(this, from, row[1], row[2], row[3]));
    }
    return part.connections!;
  }

  connectionsTo({ id }: AtomicPart): Connection[] {
    return this.sql.incoming
      .all<[number, number]>(id)
      .map(([source, n]) => this.part(source)!.to[n]);
  }

  close(): void {
    this.sqlite.close();
  }

  protected inTransaction<T>(writes: boolean, body: () => T): T {
    return inTransaction(this.sqlite, writes, body);
  }

  /** Loops over objects that it keeps are quicker than any query. */
  protected override joins(): MappedJoins | undefined {
    if (this.keepsObjects) return undefined;
    const { sql } = this;
    return {
      outdatedBases: () => sql.outdatedBases.all<number>().map((id) => this.base(id)!),
      documentsOfParts: () => sql.documentsOfParts.all<number>().map((id) => this.document(id)!),
    };
  }

  protected moduleRows(): ModuleRow[] {
    return this.sql.modules.all();
  }

  protected complexRow(id: number): AssemblyRow {
    return this.sql.complex.get<AssemblyRow>(id)!;
  }

  protected baseRow(id: number): AssemblyRow | undefined {
    return this.sql.base.get(id);
  }

  protected baseRows(): AssemblyRow[] {
    return this.sql.bases.all();
  }

  protected compositeRow(id: number): CompositeRow | undefined {
    return this.sql.composite.get(id);
  }

  protected documentRow(id: number): DocumentRow | undefined {
    return this.sql.document.get(id);
  }

  protected documentTitled(title: string): Document | undefined {
    const id = this.sql.titled.get<number>(title);
    return id === undefined ? undefined : this.documentFrom([id, title]);
  }

  protected partRow(id: number): PartRow | undefined {
    return this.sql.part.get(id);
  }

  protected partRows(): PartRow[] {
    return this.sql.parts.all();
  }

  protected partsDated(first: number, last: number): AtomicPart[] {
    if (this.keepsObjects)
      return this.sql.partIdsDated.all<number>(first, last).map((id) => this.part(id)!);
    return this.sql.partsDated.all<PartRow>(first, last).map((row) => this.partFrom(row));
  }

  protected insertModule({ id, type, buildDate, designRoot, manual }: oo7.Module): void {
    this.sql.addModule.run(id, type, buildDate, designRoot.id);
    this.sql.addManual.run(id, manual.title, manual.text);
  }

  protected insertAssembly(assembly: oo7.Assembly): void {
    const { id, type, buildDate, superAssembly, module } = assembly;
    const row = [id, type, buildDate, superAssembly?.id ?? null, module.id];
    if (!(assembly instanceof oo7.ComplexAssembly)) this.sql.addBase.run(row);
    else
      this.sql.addComplex.run(row, Number(assembly.subAssemblies[0] instanceof oo7.BaseAssembly));
  }

  protected insertComposite(composite: oo7.CompositePart): void {
    const { sql } = this;
    const { id, documentation } = composite;
    sql.addComposite.run(id, composite.type, composite.buildDate, composite.rootPart.id);
    sql.addDocument.run(id, documentation.title);
    sql.addText.run(id, documentation.text);
    composite.usedInPriv.forEach((base, n) => sql.addComponent.run(base.id, 'Priv', id, n));
    composite.usedInShar.forEach((base, n) => sql.addComponent.run(base.id, 'Shar', id, n));
    for (const part of composite.parts) {
      sql.addPart.run(part.id, part.type, part.buildDate, part.x, part.y, part.docId, id);
      part.to.forEach(({ to, type, length }, n) =>
        sql.addConnection.run(id, part.id, n, to.id, type, length),
      );
    }
  }

  protected deleteComposite({ id }: CompositePart): number[] {
    const { dropComposite, dropComponents, dropDocument, dropText, dropConnections, dropParts } =
      this.sql;
    for (const drop of [dropComposite, dropComponents, dropDocument, dropText, dropConnections])
      drop.run(id);
    return dropParts.all(id);
  }

  /** They are rows of their own, which come and go with the composite. */
  protected updateComponents(): void {}

  protected updatePart({ id, buildDate, x, y, row }: AtomicPart): void {
    if (buildDate === row[2]) this.sql.move.run(x, y, id);
    else this.sql.redate.run(buildDate, x, y, id);
  }

  protected updateText({ id, text }: Document): void {
    this.sql.rewrite.run(text, id);
  }
}
