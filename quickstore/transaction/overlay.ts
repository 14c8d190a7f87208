import { toRow, type Row } from '../format/row.js';
import type { Overlay } from '../records/values/reader.js';
import type { Catalog } from './catalog.js';
import { handleBehind, handleOf } from './handle.js';
import type { Intake } from './intake.js';
import type { LiveValues } from './live-values.js';
import type { Originals } from './originals.js';

interface Parts {
  readonly catalog: Catalog;
  readonly intake: Pick<Intake, 'unwritten'>;
  readonly live: Pick<LiveValues, 'byStamp'>;
  readonly originals: Pick<Originals, 'quietly'>;
}

/** Shows a reader the newcomers and the live values, in place of their empty records and bodies. */
export function overlayOf({ catalog, intake, live, originals }: Parts): Overlay {
  const { byStamp } = live;
  return {
    unwritten: (row) => intake.unwritten(row)?.object,
    fieldOf: (object, name) =>
      originals.quietly(() => handleOf(object)!.mapped.storedField(name).valueIn(object)),
    liveValue: (stamp) => (byStamp.size > 0 ? byStamp.get(stamp)?.value : undefined),
    rowOf(object): Row | undefined {
      const handle = handleBehind(object);
      return handle?.stamp && handle.mapped.catalog === catalog
        ? toRow(handle, handle.classId)
        : undefined;
    },
  };
}
