import { defineValue } from '../../format/properties.js';
import { NOT_FOUND } from '../../records/table.js';
import type { Anchor } from '../../transaction/anchor.js';
import type { Cells } from '../facade.js';
import { inKeyOrder, MISSING, Shell, type StoredProperties } from './object-proxy.js';
import { StoredTable } from './stored-table.js';

/** A plain object in a `t.any`, or `store.root`: a table whose keys are strings. */
export class StoredDictionary extends StoredTable implements StoredProperties {
  readonly facade: object;
  plain: object | undefined = undefined;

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
    const { positions } = this;
    if (positions.names) return positions.names;
    if (!positions.isFilled) this.fill(positions);
    if (positions.isFilled)
      return (positions.names = inKeyOrder([...positions.primitives()] as string[]));
    return inKeyOrder(
      Array.from({ length: this.size }, (_, position) => this.keyAt(position) as string),
    );
  }

  read(name: string): unknown {
    const position = this.find(name);
    return position === NOT_FOUND ? MISSING : this.elementAt(position, name);
  }

  write(name: string, value: unknown): void {
    this.put(name, value, this.path.property(name));
  }

  remove(name: string): void {
    this.delete(name, this.path.property(name));
  }

  protected putPlain(name: string, value: unknown): void {
    defineValue(this.plain!, name, value);
  }

  protected takeContents(): void {
    this.plain = { ...this.facade };
    this.unbind();
  }

  protected dropContents(): void {
    this.plain = undefined;
    this.unbind();
  }
}
