import type { ObjectId } from '../../../core/storage/object-id.js';
import type { Heap } from '../../store/assemble.js';
import { NOT_FOUND } from '../../records/table.js';
import { CellKind } from '../../format/cell.js';
import { defineValue } from '../../format/kinds.js';
import type { Site } from '../../format/path.js';
import { createObjectProxy, MISSING, type StoredProperties } from './object-proxy.js';
import { StoredTable } from './stored-table.js';

/** A plain object in a `t.any`, or `store.root`: a table whose keys are strings. */
export class StoredDictionary extends StoredTable implements StoredProperties {
  readonly facade: object = createObjectProxy(this);
  plain: object | undefined = undefined;

  constructor(heap: Heap, site: Site, id: ObjectId) {
    super(heap, site, id, CellKind.dictionary);
    this.register();
  }

  names(): string[] {
    return Array.from({ length: this.table.size }, (_, position) => this.keyAt(position) as string);
  }

  read(name: string): unknown {
    const position = this.find(name);
    return position === NOT_FOUND ? MISSING : this.valueAt(position, this.site.member(name));
  }

  write(name: string, value: unknown): void {
    this.put(name, value, this.site.member(name));
  }

  protected putPlain(name: string, value: unknown): void {
    defineValue(this.plain!, name, value);
  }

  protected takeContents(): void {
    this.plain = { ...this.facade };
  }

  protected dropContents(): void {
    this.plain = undefined;
  }
}
