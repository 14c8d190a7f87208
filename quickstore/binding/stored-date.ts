/**
 * A stored date. Its facade is a real Date, with setters of its own that write through. In a shared
 * store another client may change it while it is held, so there it has getters too, which read first.
 */
import { CellKind, stampInCell } from '../format/cell.js';
import { DATE } from '../format/kinds.js';
import { hiddenProperties } from '../format/properties.js';
import { peekCell } from '../records/cells.js';
import { Anchor, findCellOf, type Place } from '../transaction/anchor.js';
import { ATTACHMENT, Attachment, attachmentOf } from '../transaction/attachment.js';
import type { IdentityTable } from '../transaction/identity-table.js';
import type { Level } from '../transaction/journal.js';
import { writeTime } from '../transaction/live-values.js';
import { StoredValue, type Cells } from './facade.js';
import { INSPECT, unreadable, type InspectOptions } from './inspect.js';

type Setter = (this: Date, ...args: unknown[]) => number;

const NATIVE = Date.prototype as unknown as Record<string, Setter>;

const SETTERS = hiddenProperties(
  Object.fromEntries(
    DATE.mutators!.names.map((name) => [
      name,
      function (this: Date, ...args: unknown[]): number {
        const stored = Attachment.behind(this) as StoredDate | undefined;
        if (!stored) return NATIVE[name].apply(this, args);
        return stored.parts.originals.during(this, name, args, () =>
          stored.change(NATIVE[name], args),
        );
      },
    ]),
  ),
);

/** Node would show the time as last read, and under `%o` the hidden properties too. */
function inspect(this: Date, _: unknown, options: InspectOptions): unknown {
  try {
    return new Date(this.getTime());
  } catch (error) {
    return unreadable('Date', error, options);
  }
}

const OWN_PROPERTIES = { ...SETTERS, ...hiddenProperties({ [INSPECT]: inspect }) };

const GETTERS = hiddenProperties(
  Object.fromEntries(
    Object.getOwnPropertyNames(Date.prototype)
      .filter((name) => /^(get|to|valueOf)/.test(name))
      .map((name) => [
        name,
        function (this: Date, ...args: unknown[]): unknown {
          (attachmentOf(this) as StoredDate | undefined)?.refresh();
          return NATIVE[name].apply(this, args);
        },
      ]),
  ),
);

/**
 * Takes back a change in place. It goes by the stamp, as the facade that was changed may have been
 * collected by then, and another made from the changed cell.
 */
function undoChange(identities: IdentityTable, stamp: number, time: number): () => void {
  return () => {
    const facade = identities.get(stamp) as Date | undefined;
    if (facade) NATIVE.setTime.call(facade, time);
  };
}

export class StoredDate extends StoredValue {
  readonly facade = Object.defineProperties(new Date(0), OWN_PROPERTIES);

  private constructor(cells: Cells, anchor: Anchor) {
    super(cells, anchor);
    if (cells.transactions.client.sharing) Object.defineProperties(this.facade, GETTERS);
    Object.defineProperty(this.facade, ATTACHMENT, { value: this });
    this.register();
  }

  static read(cells: Cells, view: DataView, at: number, { path, holder, offset }: Place): Date {
    const { anchors, identities } = cells;
    const stamp = stampInCell(view, at);
    let stored = attachmentOf(identities.get(stamp)) as StoredDate | undefined;
    if (stored) {
      anchors.confirm(stored.anchor, path, holder, offset);
    } else {
      const anchor = new Anchor(CellKind.date, path, anchors.hold(holder), offset);
      anchor.stamp = stamp;
      stored = new StoredDate(cells, anchor);
    }
    NATIVE.setTime.call(stored.facade, view.getFloat64(at, true));
    return stored.facade;
  }

  change(setter: Setter, args: unknown[]): number {
    const { anchor, facade } = this;
    if (this.isDetached) return setter.apply(facade, args);
    this.ensureWriting();
    const { records, indexing, identities, journal } = this.parts;
    // Converting an argument may run any code, so that comes before the cell is looked for.
    const before = facade.getTime();
    const changed = new Date(before);
    const time = setter.apply(changed, args);
    if (this.isDetached) return NATIVE.setTime.call(facade, time);
    if (findCellOf(records.bodies, anchor) === undefined) throw this.gone();
    journal.record(undoChange(identities, anchor.stamp, before));
    writeTime(records.bodies, indexing, anchor, changed, () => NATIVE.setTime.call(facade, time));
    return time;
  }

  /** One that is no longer in the store keeps the time that it last had. */
  refresh(): void {
    const { transactions, records, semantics } = this.parts;
    if (transactions.isClosed || (semantics.datesRestOutside && !transactions.isRunning)) return;
    transactions.ensureReading();
    const offset = findCellOf(records.bodies, this.anchor);
    if (offset === undefined) return;
    const cell = peekCell(records.bodies, this.anchor.holder!, offset);
    NATIVE.setTime.call(this.facade, cell.getFloat64(0, true));
  }

  protected override undoOfDetach(): (level: Level) => void {
    const [time, undo] = [NATIVE.getTime.call(this.facade), super.undoOfDetach()];
    return (level) => {
      NATIVE.setTime.call(this.facade, time);
      undo(level);
    };
  }

  protected takeContents(): void {}

  protected dropContents(): void {}
}
