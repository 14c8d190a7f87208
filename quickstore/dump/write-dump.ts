/** The lines of a dump. They depend on what the store holds, and not on where in its pages. */
import { getBigEndian } from '../../core/base/bytes.js';
import { corrupt, QuickStoreError } from '../../core/base/errors.js';
import type { Progress } from '../../core/base/progress.js';
import type { PageId } from '../../core/page/page.js';
import type { Sorter } from '../../core/sort/external-sort.js';
import { SlottedPage } from '../../core/storage/slotted-page.js';
import { CellKind, TABLE_HEADER_BYTES } from '../format/cell.js';
import type { Row } from '../format/row.js';
import {
  ADDED_BIT,
  declaredIndexesOf,
  isBodyTag,
  type Format,
  type StoredClass,
} from '../format/stored-schema.js';
import { ANY, STRING } from '../format/stored-type.js';
import { ROW_BYTES, rowOfEntry, writeRow } from '../records/class-index.js';
import { formatId } from '../records/id-map.js';
import { formatOf } from '../records/open-records.js';
import { copyRecord } from '../records/record-fields.js';
import type { Records } from '../records/records.js';
import { KEY_AT, VALUE_AT } from '../records/table.js';
import { Damage } from '../jsonl/damage.js';
import { MAX_LINE_BYTES, primitiveJson } from '../jsonl/format.js';
import { checkHistory } from '../verify/check-history.js';
import { historyLines } from './write-history.js';
import { standIn, ValueWriter } from '../jsonl/write-values.js';

export interface DumpSettings {
  readonly progress?: Progress;
  /** If it is given, what cannot be read is reported to it and left out. */
  readonly onLoss?: (message: string) => void;
  readonly pointsToVersions?: boolean;
}

export class DumpWriter {
  private readonly damage: Damage;
  private readonly values: ValueWriter;

  /** The sorter is empty. */
  constructor(
    private readonly records: Records,
    private readonly sorter: Sorter,
    private readonly settings: DumpSettings,
  ) {
    this.damage = new Damage(records.client, settings.onLoss);
    this.values = new ValueWriter(records, this.damage, settings.pointsToVersions ?? false);
  }

  /** With no line ends. */
  *lines(): Generator<string> {
    for (const line of this.uncheckedLines()) {
      if (3 * line.length > MAX_LINE_BYTES && Buffer.byteLength(line) > MAX_LINE_BYTES) {
        throw new QuickStoreError(
          'LIMIT_EXCEEDED',
          `A line of the dump would pass ${MAX_LINE_BYTES} bytes, as the schema has very long names.`,
        );
      }
      yield line;
    }
  }

  private *uncheckedLines(): Iterable<string> {
    const { records, values, settings } = this;
    const { classes } = records.schema;
    const { total, lastStamp } = this.findObjects();
    const format = formatOf(records.storage)!;
    yield JSON.stringify({
      quickstore: 'dump',
      format,
      version: records.schema.version,
      lastId: formatId(lastStamp),
    });
    for (const stored of classes) yield classLine(stored, format);
    const counts = { classes: classes.length, roots: 0, objects: 0 };
    for (const [view, at] of this.rootEntries()) {
      const entry = (): string =>
        `{"root":${values.cell(STRING, view, at + KEY_AT)},"value":${values.cell(ANY, view, at + VALUE_AT)}}`;
      yield* values.lines(() => {
        const line = values.attempt(entry, 'an entry of');
        if (line) counts.roots++;
        return line;
      });
    }
    let done = 0;
    for (const entry of this.sorter.finish()) {
      settings.progress?.(done++, total, 'objects');
      const isAdded = (getBigEndian(entry, ROW_BYTES - 2, 2) & ADDED_BIT) !== 0;
      yield* values.lines(() => {
        const line = this.objectLine(rowOfEntry(entry), isAdded);
        if (line) counts.objects++;
        return line;
      });
    }
    let history = 0;
    for (const line of historyLines(records.history, this.hasWholeHistory())) {
      history++;
      yield line;
    }
    yield JSON.stringify({
      end: true,
      ...counts,
      parts: values.parts,
      historyLines: history || undefined,
    });
  }

  /** Where damage is tolerated, a damaged history is left out whole. */
  private hasWholeHistory(): boolean {
    const { damage, records } = this;
    if (!damage.isTolerated || !records.history.settings?.kept) return true;
    damage.turnTo('the history');
    return !!damage.attempt(() => (checkHistory(records.history.tree!), true), 'all of');
  }

  /** From the pages themselves, so that it needs no other structure to be sound. */
  private findObjects(): { total: number; lastStamp: number } {
    const { records, damage, settings } = this;
    const { objects, storage, schema } = records;
    const { service } = objects.client;
    damage.turnTo('the store');
    const listed = damage.attempt(
      () => storage.files.pagesOf(schema.objectFile).toArray(),
      'the list of pages, so some deleted objects may be back in',
    );
    const pages = listed ?? [...service.allocatedPages()];
    let lastStamp =
      damage.attempt(() => records.ids.lastRetired, undefined) ?? service.leaseStamps(0);
    let total = 0;
    const entry = new Uint8Array(ROW_BYTES);
    pages.forEach((page, index) => {
      settings.progress?.(index, pages.length, 'pages');
      damage.turnTo(`page ${page}`);
      const found =
        damage.attempt(() => this.objectsOn(page, listed !== undefined), 'whatever was on') ?? [];
      for (const { stamp, slot, tag } of found) {
        if (isBodyTag(tag)) continue;
        // With the object's whole tag for its class. They sort by id.
        this.sorter.add(writeRow(entry, { page, slot, stamp, classId: tag }));
        lastStamp = Math.max(lastStamp, stamp);
        total++;
      }
    });
    return { total, lastStamp };
  }

  private objectsOn(page: PageId, isListed: boolean): ReturnType<Records['objects']['objectsOn']> {
    const { objects, schema } = this.records;
    const { client } = objects;
    client.fetch(page);
    if (isListed && SlottedPage.tryFetch(client, page)?.file !== schema.objectFile) {
      throw corrupt(
        client.service.location,
        `page ${page} should hold objects, and holds something else`,
      );
    }
    return objects.objectsOn(page, schema.objectFile);
  }

  private rootEntries(): Iterable<[DataView, number]> {
    const { records, damage, values } = this;
    const { root } = records.schema;
    damage.turnTo('the root');
    const size = damage.attempt(() => records.bodies.size(root), 'all of') ?? 0;
    const { entryBytes } = records.table(root, CellKind.dictionary);
    return values.pieces(root, TABLE_HEADER_BYTES, size, entryBytes);
  }

  private objectLine(row: Row, isAdded: boolean): string | undefined {
    const { records, damage, values } = this;
    const { stored, fields } = records.layouts[row.classId];
    const { name } = stored;
    const id = formatId(row.stamp);
    if (damage.isTolerated) damage.turnTo(`${name} ${id}`);
    const view = damage.attempt(() => copyRecord(records.bodies, row), 'all of');
    if (!view) return undefined;
    const written = Array.from(fields.values(), ({ name, type, offset, isLate, lateValue }) => {
      const json =
        isLate && offset >= view.byteLength
          ? primitiveJson(lateValue)
          : values.attempt(() => values.json(type, view, offset), `the field ${name} of`);
      return `${JSON.stringify(name)}:${json ?? standIn(type, id)}`;
    });
    return `{"id":"${id}","class":${JSON.stringify(name)},"added":${isAdded},"fields":{${written.join()}}}`;
  }
}

/** The first release reads a dump of format 1, and would refuse `converted`. */
function classLine(stored: StoredClass, format: Format): string {
  const { name, parent, fields, rules, backlinks } = stored;
  return JSON.stringify({
    define: name,
    parent,
    fields: fields.map(({ name, type, default: constant, converted }) => ({
      name,
      type,
      default: constant,
      converted: format > 1 ? converted : undefined,
    })),
    indexes: declaredIndexesOf(stored),
    rules,
    backlinks,
  });
}
