/** Accesses that are made of others. */
import { NumberSet } from '../../../core/base/number-set.js';
import { compile } from '../compile.js';
import type { Context } from '../context.js';
import { allOf, type Test } from '../test.js';
import { ENTRY_COST, type Access } from './route.js';

/** The rows of `access` that pass the tests. `steps` came before it. */
export function filtered(
  context: Context,
  access: Access,
  tests: readonly Test[],
  steps: readonly string[] = [],
): Access {
  if (tests.length + steps.length === 0) return access;
  return {
    label: access.label,
    rowCost: 1 + (access.rowCost ?? ENTRY_COST),
    estimate: () => access.estimate(),
    some(visit) {
      const passes = compile(context, allOf(tests));
      return access.some((row) => passes(row) && visit(row));
    },
    describe: () => [...steps, ...access.describe()],
  };
}

export function union(parts: readonly Access[]): Access {
  return {
    label: parts[0]?.label,
    rowCost: parts.reduce((most, { rowCost = ENTRY_COST }) => Math.max(most, rowCost), ENTRY_COST),
    estimate: () => parts.reduce((sum, part) => sum + part.estimate(), 0),
    some(visit) {
      const seen = new NumberSet();
      return parts.some((part) => part.some((row) => seen.add(row.stamp) && visit(row)));
    },
    describe: () => [
      ...parts.flatMap((part) => part.describe()),
      `Take the union of those ${parts.length}`,
    ],
  };
}

/** The rows of `first`, in its order, that the others give too. It holds a bit for each of theirs. */
export function intersection(first: Access, others: readonly Access[], estimate: number): Access {
  return {
    label: first.label,
    rowCost: 1,
    estimate: () => estimate,
    some(visit) {
      const sets = others.map((other) => {
        const stamps = new NumberSet();
        if (other.eachStamp) other.eachStamp((stamp) => stamps.add(stamp));
        else other.some((row) => (stamps.add(row.stamp), false));
        return stamps;
      });
      return first.some((row) => sets.every((stamps) => stamps.has(row.stamp)) && visit(row));
    },
    describe: () => [
      ...[first, ...others].flatMap((part) => part.describe()),
      `Take the intersection of those ${1 + others.length}`,
    ],
  };
}
