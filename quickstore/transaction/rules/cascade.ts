/** Works out all that the delete rules make of a delete, before anything is changed. */
import { QuickStoreError } from '../../../core/base/errors.js';
import { NumberSet } from '../../../core/base/number-set.js';
import { mayReferTo } from '../../format/relations.js';
import type { Row } from '../../format/row.js';
import type { Rule } from '../../format/stored-schema.js';
import { formatId } from '../../records/id-map.js';
import type { Layout, Records } from '../../records/records.js';
import { RowList } from '../../records/row-list.js';
import type { TermIndex } from '../../records/terms/term-index.js';
import { eachReferenceIn } from '../../records/values/composite.js';
import type { Reader } from '../../records/values/reader.js';

/** The rules that deleting an object of one class can set off. */
interface Triggers {
  /** Those of the fields with `onDelete` that can refer to it. */
  readonly indexes: readonly TermIndex[];
  readonly ownedFields: readonly string[];
}

/** By its fields, which are another object after any change to the schema. */
const triggersByLayout = new WeakMap<Layout['fields'], Triggers>();

export function hasRules(records: Records, layout: Layout): boolean {
  const { indexes, ownedFields } = triggersOf(records, layout);
  return indexes.length + ownedFields.length > 0;
}

export class Cascade {
  /** Those that go, the first included. */
  readonly rows = new RowList();
  readonly stamps = new NumberSet();
  /** Those among them that a field with that rule refers to. */
  private readonly held = { restrict: new RowList(), clear: new RowList() };
  private readonly entered = new Set<TermIndex>();

  /** It throws STILL_REFERENCED if a survivor forbids it. `enter` brings an index up to date. */
  constructor(
    private readonly reader: Reader,
    private readonly enter: (index: TermIndex) => void,
    first: Row,
  ) {
    this.add(first);
    for (const row of this.rows) this.spreadFrom(row);
    this.eachSurvivor('restrict', (referrer, field, target) => {
      throw this.refusal(referrer, field, target);
    });
  }

  /** Visits the objects that stay, and refer to one that goes by a field with the rule. */
  eachSurvivor(
    rule: 'restrict' | 'clear',
    visit: (referrer: Row, field: string, target: Row) => void,
  ): void {
    for (const target of this.held[rule]) {
      this.eachReferrer(target, (referrer, { field, onDelete }) => {
        if (onDelete === rule && !this.stamps.has(referrer.stamp)) visit(referrer, field, target);
      });
    }
  }

  private add(row: Row): void {
    if (this.stamps.add(row.stamp)) this.rows.push(row);
  }

  private spreadFrom(row: Row): void {
    const { reader, held } = this;
    const { records } = reader;
    const { ownedFields } = triggersOf(records, records.layouts[row.classId]);
    for (const field of ownedFields)
      eachReferenceIn(reader.field(row, field), (owned) => reader.exists(owned) && this.add(owned));
    const isHeld = { restrict: false, clear: false };
    this.eachReferrer(row, (referrer, { onDelete }) => {
      if (onDelete === 'cascade') return this.add(referrer);
      if (!onDelete || isHeld[onDelete]) return;
      isHeld[onDelete] = true;
      held[onDelete].push(row);
    });
  }

  private eachReferrer(target: Row, visit: (referrer: Row, rule: Rule) => void): void {
    const { records } = this.reader;
    for (const index of triggersOf(records, records.layouts[target.classId]).indexes) {
      if (this.entered.size < this.entered.add(index).size) this.enter(index);
      index.tree.someOf(index.encode(target.stamp), 0, (referrer) => {
        // The index may be there for a back-link, and the rule only in a subclass.
        const rule = records.layouts[referrer.classId].rules.get(index.field);
        if (rule) visit(referrer, rule);
        return false;
      });
    }
  }

  private refusal(referrer: Row, field: string, target: Row): QuickStoreError {
    const classOf = ({ classId }: Row): string => this.reader.records.layouts[classId].stored.name;
    const nameOf = (row: Row): string => `${classOf(row)} ${formatId(row.stamp)}`;
    const first = this.rows.at(0);
    const what = target.stamp === first.stamp ? 'it' : `${nameOf(target)}, which would go with it,`;
    return new QuickStoreError(
      'STILL_REFERENCED',
      `${nameOf(first)} cannot be deleted: ${nameOf(referrer)} refers to ${what} by ${classOf(referrer)}.${field}, which has onDelete: 'restrict'. Change or delete that first. Nothing has changed.`,
    );
  }
}

function triggersOf(records: Records, layout: Layout): Triggers {
  let triggers = triggersByLayout.get(layout.fields);
  if (triggers) return triggers;
  const isKin = (name: string): boolean => records.layoutsByName.get(name)!.family.has(layout);
  const governs = ({ field, kind }: TermIndex, { rules, fields }: Layout): boolean =>
    kind === 'referrers' &&
    rules.get(field)?.onDelete !== undefined &&
    fields.has(field) &&
    mayReferTo(fields.get(field)!.type, isKin);
  triggers = {
    indexes: [...records.termIndexes].flatMap(([index, { family }]) =>
      [...family].some((member) => governs(index, member)) ? index : [],
    ),
    ownedFields: [...layout.rules.values()].flatMap(({ field, owns }) => (owns ? field : [])),
  };
  triggersByLayout.set(layout.fields, triggers);
  return triggers;
}
