/** Finds what `show` is asked for: a class's objects, or one value by its path from the root or an id. */
import { QuickStoreError } from '../../core/base/errors.js';
import { workspaceFor } from '../../core/connect.js';
import type { PageService } from '../../core/page/page-service.js';
import { withSnapshot } from '../../core/storage/with-snapshot.js';
import type { Context } from '../query/context.js';
import { scopeOfClass } from '../query/members.js';
import { Order } from '../query/order.js';
import { Execution } from '../query/run/execution.js';
import { allOf, among, type Test } from '../query/test.js';
import { openRecords } from '../records/open-records.js';
import type { Layout } from '../records/records.js';
import { Reader } from '../records/values/reader.js';
import { readingsOf } from './readings.js';
import { StoredValues, type Value } from './stored-values.js';
import { TreeBuilder, type Tree } from './tree.js';

/** For sorting. */
const WORKSPACE_MB = 16;

const START = /^(root|\d{1,15})(?=$|[.[])/;
const STEP = /\.([^.[]+)|\[(\d+)\]|\[("(?:[^"\\]|\\.)*")\]/y;

interface Selection {
  readonly target: string;
  readonly depth: number;
  readonly limit: number;
  readonly where: readonly (readonly [field: string, text: string])[];
}

/** `hasMore` says that the limit left some of a class's objects out. */
export function select(
  service: PageService,
  { target, depth, limit, where }: Selection,
  show: (tree: Tree) => void,
): { isClass: boolean; hasMore: boolean } {
  return withSnapshot(service, (storage) => {
    const records = openRecords(storage);
    const values = new StoredValues(records);
    const emit = (value: Value): void => show(new TreeBuilder(values, limit).build(value, depth));
    const layout = target === 'root' ? undefined : records.layoutsByName.get(target);
    if (!layout) {
      const value = follow(values, target);
      if (where.length > 0)
        throw new QuickStoreError('INVALID_OPTION', '--where goes with a class.');
      return (emit(value), { isClass: false, hasMore: false });
    }
    const workspace = workspaceFor(service.location, WORKSPACE_MB);
    const context = { records, reader: new Reader(records), workspace, refusesEmptyTests: true };
    const tests = where.map(([field, text]) => testFor(context, layout, field, text));
    let count = 0;
    // Or an index would change which of them are shown.
    const order = tests.length > 0 ? Order.BY_ID : undefined;
    new Execution(context, { layout, where: allOf(tests), order }, limit + 1).each((row) => {
      if (count++ < limit) emit({ is: 'object', row });
    });
    return { isClass: true, hasMore: count > limit };
  });
}

function follow(values: StoredValues, path: string): Value {
  const { ids, layoutsByName } = values.records;
  const [start] = START.exec(path) ?? [];
  if (!start) {
    const names = [...layoutsByName.keys()].join(', ') || 'none';
    throw new QuickStoreError(
      'UNKNOWN_CLASS',
      `${JSON.stringify(path)} is not an id, a path from root, or a class. The classes are: ${names}.`,
    );
  }
  const row = start === 'root' ? undefined : ids.find(Number(start));
  let value: Value | undefined = start === 'root' ? values.root : row && { is: 'object', row };
  let end = start.length;
  while (value && end < path.length) {
    STEP.lastIndex = end;
    const step = STEP.exec(path);
    value = step ? values.child(value, step[1] ?? step[2] ?? unquoted(step[3])) : undefined;
    end = step ? STEP.lastIndex : path.length;
  }
  if (value) return value;
  throw new QuickStoreError('INVALID_VALUE', `There is nothing at ${path.slice(0, end)}.`);
}

function testFor(context: Context, layout: Layout, name: string, text: string): Test {
  const { stored } = layout;
  const field = stored.fields.find((each) => each.name === name);
  if (!field) {
    const names = stored.fields.map((each) => each.name).join(', ');
    throw new QuickStoreError(
      'UNDECLARED_FIELD',
      `${stored.name} has no field ${name}. It has: ${names}.`,
    );
  }
  const keys = readingsOf(text, field.type, `${stored.name}.${name}`);
  return { is: 'at', member: scopeOfClass(context, layout).find(name)!, test: among(keys) };
}

function unquoted(text: string): string {
  try {
    return JSON.parse(text) as string;
  } catch {
    return text;
  }
}
