import type { ObjectId } from '../../../core/storage/object-id.js';
import type { Heap } from '../../store/assemble.js';
import { peekCell } from '../../records/cells.js';
import { required, type Type } from '../../format/types.js';
import { Attachment } from '../../transaction/attachment.js';
import { CELL_BYTES, CELL_KIND_AT, CellKind, cellKind, inCellOrder } from '../../format/cell.js';
import { checkValue, noSuchMember } from '../../transaction/check.js';
import { defineValue } from '../../format/kinds.js';
import { replaceCell } from '../../transaction/release.js';
import type { Site } from '../../format/path.js';
import { createObjectProxy, MISSING, type StoredProperties } from './object-proxy.js';

/** In the order declared. */
type Members = ReadonlyMap<string, { readonly site: Site; readonly offset: number }>;

const membersBySite = new WeakMap<Site, Members>();

function membersAt(site: Site): Members {
  let found = membersBySite.get(site);
  if (!found) {
    const { members } = required(site.type) as Extract<Type, { kind: 'struct' }>;
    const cells = inCellOrder(members);
    found = new Map(
      members.map((member) => [
        member.name,
        { site: site.member(member.name, member.type), offset: cells.indexOf(member) * CELL_BYTES },
      ]),
    );
    membersBySite.set(site, found);
  }
  return found;
}

/** A plain object with fixed keys: a body with a cell for each. */
export class StoredStruct extends Attachment implements StoredProperties {
  readonly facade: object = createObjectProxy(this);
  plain: object | undefined = undefined;
  private readonly members: Members;

  constructor(
    heap: Heap,
    site: Site,
    private readonly id: ObjectId,
  ) {
    super(heap, site, id.stamp);
    this.members = membersAt(site);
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
    return this.heap.decoder.cell(member.site, cell, 0, this.id, member.offset);
  }

  write(name: string, given: unknown): void {
    this.ensureWriting();
    const member = this.members.get(name);
    if (!member) throw noSuchMember(this.site, name);
    const value = checkValue(this.heap, member.site, given);
    // One of the application's getters may have detached it.
    if (this.plain) return void defineValue(this.plain, name, given);
    this.peek(member.offset);
    replaceCell(this.heap, member.site, this.id, member.offset, value);
  }

  /** Only a member that may be undefined can be left out. */
  delete(name: string): void {
    const member = this.members.get(name);
    if (!member) return;
    const { client, objects } = this.heap;
    client.guard(() => {
      this.write(name, undefined);
      objects.write(this.id, member.offset + CELL_KIND_AT, Uint8Array.of(CellKind.absent));
    });
  }

  protected takeContents(): void {
    this.plain = { ...this.facade };
  }

  protected dropContents(): void {
    this.plain = undefined;
  }

  private peek(offset: number): DataView {
    const { transactions, objects } = this.heap;
    transactions.ensureReading();
    if (!objects.exists(this.id)) throw this.gone();
    return peekCell(objects, this.id, offset);
  }
}
