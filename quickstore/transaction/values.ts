/** How a cell comes by one of the application's values: it keeps it live, or copies it. */
import { CELL_BYTES, CellKind, cellKind, hasIdentity, stampInCell } from '../format/cell.js';
import { BLOB, kindOf } from '../format/kinds.js';
import type { Path } from '../format/path.js';
import { isObject } from '../format/properties.js';
import { copyOut, type Bodies } from '../records/cells.js';
import type { Anchor, Holder, Place } from './anchor.js';
import { attachmentOf } from './attachment.js';
import { Kept, type Checker } from './check.js';
import type { Copies } from './copies.js';
import type { Encoder } from './encoder.js';
import { handleOf } from './handle.js';
import type { Indexing } from './indexing.js';
import type { LiveValues } from './live-values.js';
import type { Moves } from './moves.js';
import type { Release } from './release.js';
import type { StoredValues } from './stored-values.js';

interface Parts {
  readonly bodies: Bodies;
  readonly checker: Checker;
  readonly copies: Copies;
  readonly encoder: Encoder;
  readonly indexing: Pick<Indexing, 'changeCell'>;
  readonly live: LiveValues;
  readonly moves: Pick<Moves, 'adrift'>;
  readonly release: Release;
  readonly storedValues: StoredValues;
}

export class Values {
  constructor(private readonly parts: Parts) {}

  /** Checks a value that is being assigned, and gives what to encode. The application's getters may run. */
  accept(path: Path, given: unknown, holder: Holder): unknown {
    const { checker, release, storedValues } = this.parts;
    const kind = isObject(given) && !handleOf(given) ? kindOf(given) : undefined;
    if (!kind) return checker.check(path, given, 'copy', holder);
    const value = given as object;
    const stored = release.keepsHeld ? storedValues.anchorOf(value, kind) : undefined;
    // A blob that still has its place gives the new one a version.
    if (stored && kind === BLOB && this.parts.moves.adrift(stored))
      return new Kept(value, kind, stored);
    const isCopied =
      !release.keepsHeld ||
      kind === BLOB ||
      (!stored && (attachmentOf(value) || Object.isFrozen(value)));
    if (isCopied) return this.copy(path, value, holder);
    const checked = checker.check(path, value, 'put', holder);
    return checked instanceof Kept ? checked : new Kept(value, kind);
  }

  /** As `accept`, for a value that is copied at once. */
  copy(path: Path, given: unknown, holder?: Holder): unknown {
    const checked = this.parts.checker.check(path, given, 'copy', holder);
    if (isObject(given)) this.parts.copies.note(path, given);
    return checked;
  }

  /** Whether the cell holds this very value, so that assigning it would change nothing. */
  holds(view: DataView, at: number, value: unknown): boolean {
    const kind = cellKind(view, at);
    if (!isObject(value) || !hasIdentity(kind) || kind === CellKind.reference) return false;
    const stamp = stampInCell(view, at);
    return this.parts.live.valueAt(stamp) === value || this.stampOf(value) === stamp;
  }

  /** The stamp that a value would have as a key of that table. Undefined if it cannot be there. */
  stampAsKey(value: object, table: number): number | undefined {
    return this.parts.live.stampAsKey(value, table) ?? this.stampOf(value);
  }

  /** Gives a cell of a body a value that has been accepted. */
  replace(place: Place & { holder: Anchor }, value: unknown): void {
    const { bodies, encoder, indexing, release } = this.parts;
    const { holder, offset, path } = place;
    const old = copyOut(bodies, holder, offset, CELL_BYTES);
    indexing.changeCell(holder, offset, () => {
      bodies.write(holder, offset, encoder.cell(value, place));
      release.cell(old, 0, holder, path.name);
    });
  }

  private stampOf(value: object): number | undefined {
    return this.parts.storedValues.anchorOf(value, kindOf(value))?.stamp;
  }
}
