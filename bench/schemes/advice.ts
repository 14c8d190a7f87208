/** The sentence that ends a comparison. */
import { MIN_MEDIAN_SAMPLES } from '../intervals.js';
import { DEFAULT_SCHEME, EMBEDDED, labelsOf, type Comparison, type Report } from './parameters.js';

const [ALL_OF, ANY_OF] = (['conjunction', 'disjunction'] as const).map(
  (type) => new Intl.ListFormat('en-GB', { type }),
);

export function adviceOn(report: Report): string {
  const { parameters } = report;
  const labelOf = labelsOf(report.results);
  const comparisons = report.comparisons.filter(({ entrants }) => entrants.length > 1);
  if (comparisons.length === 0)
    return 'To have a choice, name more than one scheme with --recovery.';
  if (parameters.runs < MIN_MEDIAN_SAMPLES)
    return `To tell a lead from the noise, and so what to choose, give --runs ${MIN_MEDIAN_SAMPLES} or more.`;

  const names = [...new Set(comparisons.flatMap(({ entrants }) => entrants))];
  const isNeverBehind = (name: string): boolean =>
    comparisons.every(
      ({ entrants, contenders }) => !entrants.includes(name) || contenders.includes(name),
    );
  const best = names.filter(isNeverBehind);
  const reason = (them: string): string =>
    `nothing here is ahead of ${them} by more than the noise`;
  if (best.includes(DEFAULT_SCHEME) && labelOf(DEFAULT_SCHEME) === DEFAULT_SCHEME)
    return `Keep the default, ${DEFAULT_SCHEME}: ${reason('it')}.`;
  if (best.length > 0)
    return `Choose ${ANY_OF.format(best.map(labelOf))}: ${reason(best.length > 1 ? 'them' : 'it')}.`;

  const choices = coverOf(comparisons, names).map(([name, won]) => {
    const work = won.map((comparison) => describeWork(comparison, parameters.clients));
    return `${labelOf(name)} for ${ALL_OF.format(work)}`;
  });
  return `Choose by the work that matters most to you: ${choices.join('; ')}.`;
}

/** A few names that between them contend for everything. The default is preferred to its equals. */
function coverOf(comparisons: Comparison[], names: string[]): [string, Comparison[]][] {
  if (comparisons.length === 0) return [];
  const contested = (name: string): Comparison[] =>
    comparisons.filter(({ contenders }) => contenders.includes(name));
  const score = (name: string): number =>
    2 * contested(name).length + Number(name === DEFAULT_SCHEME);
  const [first] = names.toSorted((a, b) => score(b) - score(a));
  const rest = comparisons.filter(({ contenders }) => !contenders.includes(first));
  return [[first, contested(first)], ...coverOf(rest, names)];
}

function describeWork({ op, clients, served }: Comparison, counts = [EMBEDDED]): string {
  if (counts.length === 1) return op;
  return served ? `${op} with ${clients} client${clients > 1 ? 's' : ''}` : `${op} embedded`;
}
