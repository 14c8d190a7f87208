/**
 * Fills an empty store from a dump. Nobody else can see the store yet, so it commits as it goes.
 *
 *  1. Each object is made as its line is read, under its own id and beside the one before.
 *  2. References are given the places of their targets.
 *  3. The indexes are built.
 */
import { getBigEndian, setBigEndian, viewOf } from '../../core/base/bytes.js';
import { hasCode, QuickStoreError } from '../../core/base/errors.js';
import type { Progress } from '../../core/base/progress.js';
import { PageClient } from '../../core/client/page-client.js';
import { skipStamps } from '../../core/maintenance/copy-pages.js';
import type { PageService } from '../../core/page/page-service.js';
import { schemeOf } from '../../core/schemes/schemes.js';
import type { Sorter, SortSpace } from '../../core/sort/external-sort.js';
import { VersionCopier } from '../../core/storage/large/version-copier.js';
import { Storage } from '../../core/storage/storage.js';
import { CellKind } from '../format/cell.js';
import { needsFormat2 } from '../format/relations.js';
import { isVersion, NEWEST_FORMAT, type Format } from '../format/stored-schema.js';
import { ANY } from '../format/stored-type.js';
import type { StoredType } from '../format/stored-type.js';
import { innerTypesOf, mayRefer } from '../format/types.js';
import { buildIndex } from '../records/build-index.js';
import { allocate } from '../records/cells.js';
import { describeDangling } from '../records/dangling.js';
import { formatId, parseId } from '../records/id-map.js';
import { createClass, formatStore } from '../records/new-store.js';
import { writeSchema } from '../records/open-records.js';
import { Records } from '../records/records.js';
import { revised, writeRevision } from '../records/revision.js';
import { buildTermIndex } from '../records/terms/build.js';
import { badLine, checkKeys, LineReader, shown, type Line } from '../jsonl/line-reader.js';
import { isRecord, MAX_ID } from '../jsonl/format.js';
import { readHistory } from './read-history.js';
import { readClasses } from './read-schema.js';
import { ValueReader } from '../jsonl/read-values.js';
import { References } from './references.js';

const CACHE_PAGES = 4096;
const CAPTURE = { scheme: schemeOf('pd-redo'), bufferBytes: 4 * 1024 * 1024 };
const COMMIT_AFTER_BYTES = 16 * 1024 * 1024;

export interface LoadSettings {
  readonly workspace: SortSpace;
  readonly progress?: Progress;
  /** Whether the store gets the newest format, and not that of the dump. */
  readonly upgrade?: boolean;
  /** For `compact`: the store that the dump is of, whose versions and decisions are carried over. */
  readonly source?: Records;
}

export interface Counts {
  classes: number;
  roots: number;
  objects: number;
}

export class DumpLoader {
  private readonly client: PageClient;
  private readonly reader: LineReader;
  private readonly counts: Counts = { classes: 0, roots: 0, objects: 0 };
  private records!: Records;
  private references!: References;
  private values!: ValueReader;
  private lastStamp = 0;
  private previousStamp = 0;
  private uncommittedBytes = 0;

  /** `origins` is empty. It gets the u48 stamp and the u48 line of each object, for messages. */
  constructor(
    service: PageService,
    texts: Iterator<string>,
    private readonly origins: Sorter,
    private readonly settings: LoadSettings,
  ) {
    this.client = new PageClient(service, { cachePages: CACHE_PAGES, ...CAPTURE });
    this.client.logsNewPages = false;
    this.reader = new LineReader(texts, (length) => this.commitIfDue(length));
  }

  load(): Counts {
    const { reader, client } = this;
    client.begin();
    const { format, version } = this.takeHeader(reader.next());
    const definitions: Line[] = [];
    let line: Line;
    while ('define' in (line = reader.next()).json) definitions.push(line);
    this.takeClasses(
      definitions,
      this.settings.upgrade || version ? NEWEST_FORMAT : format,
      version,
    );
    for (; !('end' in line.json || 'history' in line.json); line = reader.next()) {
      if ('id' in line.json) this.takeObject(line);
      else if ('root' in line.json) this.takeRoot(line);
      else
        throw badLine(
          line.number,
          `it must be a root, an object or the end, not ${shown(line.json)}`,
        );
    }
    const { count } = reader;
    if (!('end' in line.json)) line = readHistory(this.records, reader, line);
    this.takeEnd(line, reader.count - count);
    this.resolveReferences();
    this.checkRules();
    this.buildIndexes();
    this.commit();
    return this.counts;
  }

  private takeHeader({ number, json }: Line): { format: Format; version: number | undefined } {
    const { quickstore, format, version = 0, lastId } = json;
    if (quickstore !== 'dump')
      throw badLine(number, 'it does not start as a dump of QuickStore does');
    if (typeof format === 'number' && format > NEWEST_FORMAT) {
      const problem = `it has format ${format}, and this release reads up to ${NEWEST_FORMAT}; upgrade quickstore`;
      throw badLine(number, problem, 'FORMAT_TOO_NEW');
    }
    checkKeys(number, json, ['quickstore', 'format', 'version', 'lastId'], 'the first line');
    if (!isVersion(version))
      throw badLine(number, `its version must be a whole number, 0 or more, not ${shown(version)}`);
    const lastStamp = typeof lastId === 'string' ? parseId(lastId) : undefined;
    if (
      (format !== 1 && format !== NEWEST_FORMAT) ||
      lastStamp === undefined ||
      lastStamp > MAX_ID
    ) {
      throw badLine(
        number,
        `it must have a format from 1 to ${NEWEST_FORMAT}, and a lastId of 15 digits, up to ${MAX_ID}`,
      );
    }
    this.lastStamp = lastStamp;
    const ceiling = this.settings.source?.objects.client.service.leaseStamps(0) ?? 0;
    skipStamps(this.client.service, Math.max(lastStamp + 1, ceiling));
    return { format, version: version || undefined };
  }

  private takeClasses(
    definitions: readonly Line[],
    format: Format,
    version: number | undefined,
  ): void {
    const { source } = this.settings;
    const shapes = readClasses(definitions);
    const storage = new Storage(this.client);
    const empty = formatStore(storage, shapes.some(needsFormat2) ? NEWEST_FORMAT : format);
    const classes = shapes.map((shape, index) => createClass(storage, empty, index + 1, shape));
    const schema = { ...empty, version, classes };
    writeRevision(storage.roots, { schemas: revised(0), collections: 0 });
    writeSchema(storage.roots, schema);
    if (source) {
      storage.objects.splice(schema.decisions, 0, 0, source.objects.read(source.schema.decisions));
    }
    this.counts.classes = classes.length;
    this.records = new Records(storage, schema);
    this.records.ids.retire(this.lastStamp);
    this.references = new References(this.records, this.lastStamp);
    const versions = source && new VersionCopier(source.objects, storage.objects);
    this.values = new ValueReader(this.records, this.reader, this.references, versions);
  }

  private takeRoot({ number, json }: Line): void {
    checkKeys(number, json, ['root', 'value'], 'a root');
    const { root } = this.records.schema;
    const label = typeof json.root === 'string' ? `root.${json.root.slice(0, 60)}` : 'the root';
    const table = this.records.table(root, CellKind.dictionary);
    const from = { line: number, label, near: root.page, depth: -1 };
    this.values.append(table, ANY, CellKind.dictionary, [[json.root, json.value]], from);
    this.counts.roots++;
  }

  private takeObject(line: Line): void {
    const { records } = this;
    const { number, json } = line;
    checkKeys(number, json, ['id', 'class', 'added', 'fields'], 'an object');
    const layout = records.layoutsByName.get(json.class as string);
    if (!layout) throw badLine(number, `the class ${shown(json.class)} is not defined`);
    const { name, fields, recordBytes } = layout.stored;
    const given = json.fields;
    if (typeof json.added !== 'boolean' || !isRecord(given)) {
      throw badLine(number, `a ${name} must have fields, and added as true or false`);
    }
    const stray = Object.keys(given).find((key) => !layout.fields.has(key));
    if (stray !== undefined) throw badLine(number, `${name}.${stray.slice(0, 60)} is not a field`);

    const row = records.restore(layout, json.added, this.stampOf(line, name));
    const record = allocate(recordBytes);
    const view = viewOf(record);
    for (const field of fields) {
      const from = { line: number, label: `${name}.${field.name}`, near: row.page, depth: 0 };
      const value = Object.hasOwn(given, field.name) ? given[field.name] : undefined;
      this.values.value(field.type, value, view, field.offset, from);
    }
    records.fill(row, record);
    const origin = allocate(12);
    setBigEndian(origin, 0, 6, row.stamp);
    setBigEndian(origin, 6, 6, number);
    this.origins.add(origin);
    this.counts.objects++;
  }

  private stampOf({ number, json: { id } }: Line, className: string): number {
    const stamp = typeof id === 'string' ? parseId(id) : undefined;
    if (stamp && stamp > this.previousStamp && stamp <= this.lastStamp)
      return (this.previousStamp = stamp);
    const [previous, last] = [this.previousStamp, this.lastStamp].map(formatId);
    throw badLine(
      number,
      `the id of this ${className} must be a string of 15 digits, above the previous one, ${previous}, and at most lastId, ${last}; it is ${shown(id)}`,
    );
  }

  private takeEnd({ number, json }: Line, historyLines: number): void {
    const found = {
      end: true,
      ...this.counts,
      parts: this.values.parts,
      historyLines: historyLines || undefined,
    };
    checkKeys(number, json, Object.keys(found), 'the closing line');
    for (const [name, count] of Object.entries(found)) {
      if (json[name] === count) continue;
      const problem = `the closing line has ${name} as ${shown(json[name])}, but it is ${count ?? 0}`;
      throw badLine(number, `${problem}, so lines have been lost or added`);
    }
    const extra = this.reader.tryNext();
    if (extra) throw badLine(extra.number, 'it comes after the closing line');
  }

  private resolveReferences(): void {
    const { records, references, counts } = this;
    references.resolve(records.schema.root, 'the root');
    const referring = records.schema.classes.filter(({ fields }) =>
      fields.some(({ type }) => mayRefer(type) || hasStruct(type)),
    );
    let done = 0;
    for (const row of records.extents.scan(referring)) {
      this.settings.progress?.(done++, counts.objects, 'references');
      references.resolveRecord(row);
      this.commitIfDue(records.layouts[row.classId].stored.recordBytes);
    }
  }

  private checkRules(): void {
    const { records } = this;
    const dangling = describeDangling(records, records.layoutsByName.values());
    if (dangling === undefined) return;
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${dangling}. Mend those in the dump, or take the rule out of the line that defines the class.`,
    );
  }

  private buildIndexes(): void {
    const { records, settings } = this;
    const total = records.indexes.size + records.termIndexes.size;
    [...records.indexes].forEach(([index, owner], done) => {
      settings.progress?.(done, total, 'indexes');
      let stamp = 0;
      try {
        buildIndex(records, settings.workspace, index, owner, (row) => (stamp = row.stamp));
      } catch (error) {
        if (!hasCode(error, 'UNIQUE_VIOLATION') && !hasCode(error, 'LIMIT_EXCEEDED')) throw error;
        throw badLine(this.lineOf(stamp), error.message.slice(0, -1), error.code);
      }
      this.commitIfDue(COMMIT_AFTER_BYTES);
    });
    [...records.termIndexes].forEach(([index, owner], done) => {
      settings.progress?.(records.indexes.size + done, total, 'indexes');
      buildTermIndex(records, index, owner);
      this.commitIfDue(COMMIT_AFTER_BYTES);
    });
  }

  private lineOf(stamp: number): number {
    for (const origin of this.origins.finish()) {
      if (getBigEndian(origin, 0, 6) === stamp) return getBigEndian(origin, 6, 6);
    }
    return 0;
  }

  private commitIfDue(bytes: number): void {
    if ((this.uncommittedBytes += bytes) < COMMIT_AFTER_BYTES) return;
    this.uncommittedBytes = 0;
    this.commit();
    this.client.begin();
  }

  private commit(): void {
    (this.records as Records | undefined)?.settle();
    this.client.commit();
  }
}

/** A struct may be an interface, and hold a reference. */
function hasStruct(type: StoredType): boolean {
  return type.kind === 'struct' || innerTypesOf(type).some(hasStruct);
}
