import { CELL_BYTES, CELL_KIND_AT, CellKind, cellKind, inCellOrder } from '../../format/cell.js';
import type { Path } from '../../format/path.js';
import { defineValue, isObject } from '../../format/properties.js';
import { noSuchMember } from '../../format/refusals.js';
import { required, type Type } from '../../format/types.js';
import { copyOut, peekCell } from '../../records/cells.js';
import type { Anchor } from '../../transaction/anchor.js';
import { StoredValue, type Cells } from '../facade.js';
import { MISSING, Shell, type StoredProperties } from './object-proxy.js';

/** In the order declared. */
type Members = ReadonlyMap<string, { readonly path: Path; readonly offset: number }>;

const membersByPath = new WeakMap<Path, Members>();

function membersAt(path: Path): Members {
  let found = membersByPath.get(path);
  if (!found) {
    const { members } = required(path.type) as Extract<Type, { kind: 'struct' }>;
    const cells = inCellOrder(members);
    found = new Map(
      members.map((member) => [
        member.name,
        { path: path.member(member.name, member.type), offset: cells.indexOf(member) * CELL_BYTES },
      ]),
    );
    membersByPath.set(path, found);
  }
  return found;
}

/** A plain object with fixed keys: a body with a cell for each. */
export class StoredStruct extends StoredValue implements StoredProperties {
  readonly facade: object;
  plain: object | undefined = undefined;
  private members: Members;

  constructor(
    cells: Cells,
    anchor: Anchor,
    readonly shell = new Shell(),
  ) {
    super(cells, anchor);
    this.facade = Shell.proxyFor(this);
    this.members = membersAt(anchor.path);
    this.register();
  }

  names(): string[] {
    return [...this.members.keys()].filter((name) => this.has(name));
  }

  has(name: string): boolean {
    const member = this.members.get(name);
    return member !== undefined && cellKind(this.peek(member.offset), 0) !== CellKind.absent;
  }

  read(name: string): unknown {
    const member = this.members.get(name);
    const cell = member && this.peek(member.offset);
    if (!cell || cellKind(cell, 0) === CellKind.absent) return MISSING;
    return this.parts.decoder.cell(member.path, cell, 0, this.anchor, member.offset);
  }

  write(name: string, given: unknown): void {
    this.ensureWriting();
    const { anchor } = this;
    const { values, records } = this.parts;
    const member = this.members.get(name);
    if (member && isObject(given)) {
      this.peek(member.offset);
      if (values.holds(copyOut(records.bodies, anchor, member.offset, CELL_BYTES), 0, given))
        return;
    }
    if (!member) this.refuse(noSuchMember(this.path, name));
    const value = member && this.accept(member.path, given);
    if (this.plain || !member) return void defineValue(this.plain!, name, given);
    this.peek(member.offset);
    values.replace({ holder: anchor, ...member }, value);
  }

  /** Only a member that may be undefined can be left out. */
  remove(name: string): void {
    const member = this.members.get(name);
    if (!member) return;
    const { bodies } = this.parts.records;
    bodies.client.guard(() => {
      this.write(name, undefined);
      if (this.plain) Reflect.deleteProperty(this.plain, name);
      else bodies.write(this.anchor, member.offset + CELL_KIND_AT, Uint8Array.of(CellKind.absent));
    });
  }

  protected takeContents(): void {
    this.plain = { ...this.facade };
  }

  protected dropContents(): void {
    this.plain = undefined;
    this.members = membersAt(this.path);
  }

  private peek(offset: number): DataView {
    const { transactions, records } = this.parts;
    transactions.ensureReading();
    if (!records.bodies.exists(this.anchor)) throw this.gone();
    return peekCell(records.bodies, this.anchor, offset);
  }
}
