import { CELL_BYTES, CELL_KIND_AT, CellKind, cellKind } from '../../format/cell.js';
import type { Path } from '../../format/path.js';
import { defineValue, isObject } from '../../format/properties.js';
import { noSuchMember } from '../../format/refusals.js';
import { peekCell } from '../../records/cells.js';
import type { Anchor } from '../../transaction/anchor.js';
import type { Cells } from '../facade.js';
import { CachedBody } from './cached-body.js';
import { inKeyOrder, MISSING, Shell, type StoredProperties } from './object-proxy.js';

/** A plain object with fixed keys: a body with a cell for each. */
export class StoredStruct extends CachedBody implements StoredProperties {
  readonly facade: object;
  plain: object | undefined = undefined;
  /** Saves a read the cache miss of going by the anchor. A move keeps the type, and so the members. */
  private ownPath = this.anchor.path;

  constructor(
    cells: Cells,
    anchor: Anchor,
    readonly shell = new Shell(),
  ) {
    super(cells, anchor);
    this.facade = Shell.proxyFor(this);
    this.register();
  }

  names(): readonly string[] {
    return inKeyOrder(this.path.members.map(({ name }) => name!).filter((name) => this.has(name)));
  }

  has(name: string): boolean {
    const member = this.path.memberNamed(name);
    if (!member) return false;
    const cached = this.cachedAt(member.cellIndex);
    return cached === undefined
      ? cellKind(this.peek(member), 0) !== CellKind.absent
      : cached !== MISSING;
  }

  read(name: string): unknown {
    const member = this.ownPath.memberNamed(name);
    if (!member) return MISSING;
    const cached = this.cachedAt(member.cellIndex);
    return cached === undefined
      ? this.valueAt(member.cellIndex, this.path.memberNamed(name)!)
      : cached;
  }

  write(name: string, given: unknown): void {
    this.ensureWriting();
    const { values, records } = this.parts;
    const member = this.path.memberNamed(name);
    if (member && isObject(given) && values.holds(this.peek(member), 0, given)) return;
    if (!member) this.refuse(noSuchMember(this.path, name));
    const value = member && this.accept(member, given);
    if (this.plain || !member) return void defineValue(this.plain!, name, given);
    this.ensureReadable();
    records.client.asOneChange(() => {
      values.replace(
        { holder: this.anchor, path: member, offset: member.cellIndex * CELL_BYTES },
        value,
      );
      this.forgetAt(member.cellIndex);
    });
  }

  /** Only a member that may be undefined can be left out. */
  remove(name: string): void {
    const member = this.path.memberNamed(name);
    if (!member) return;
    const { bodies } = this.parts.records;
    bodies.client.guard(() => {
      this.write(name, undefined);
      if (this.plain) return void Reflect.deleteProperty(this.plain, name);
      bodies.write(
        this.anchor,
        member.cellIndex * CELL_BYTES + CELL_KIND_AT,
        Uint8Array.of(CellKind.absent),
      );
    });
  }

  protected override decode(path: Path, view: DataView, at: number, index: number): unknown {
    return cellKind(view, at) === CellKind.absent ? MISSING : super.decode(path, view, at, index);
  }

  protected takeContents(): void {
    this.plain = { ...this.facade };
    this.unbind();
  }

  protected dropContents(): void {
    this.plain = undefined;
    this.ownPath = this.path;
    this.unbind();
  }

  private peek({ cellIndex }: Path): DataView {
    this.ensureReadable();
    return peekCell(this.parts.records.bodies, this.anchor, cellIndex * CELL_BYTES);
  }
}
