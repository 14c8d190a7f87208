import type { JSX } from 'preact';
import type { Census, ClassSummary, Schema } from '../../../quickstore/browse/types.js';
import { ask } from '../api.js';
import { bytes, count, counted } from '../format.js';
import { live, useLive } from '../live.js';
import { Diagram, joined, type Arrow } from '../parts/diagram.js';
import { Empty, Status } from '../parts/states.js';
import { ClassLink, Text } from '../parts/values.js';
import { hrefOf } from '../route.js';
import { useWork, type Report } from '../work.js';

/** `gain` is how many the class had gained when they had been counted. */
type Tallies = Map<string, Census & { gain: number }>;

export function Overview({ schema }: { schema: Schema }): JSX.Element {
  const { classes, pages, format, version } = schema;
  const { gains } = useLive();
  const work = useWork<Tallies>(
    classes.map(({ name }) => name),
    (signal, report) => countAll(classes, signal, report),
  );
  const countOf = ({ name, estimate }: ClassSummary): string => {
    const tally = work.value?.get(name);
    if (!tally) return `about ${count(estimate)}`;
    return count(tally.count + (work.isLong ? (gains.get(name) ?? 0) - tally.gain : 0));
  };

  return (
    <>
      <h1 tabIndex={-1}>Overview</h1>
      <p class="muted">
        {counted(classes.length, 'class', 'classes')} in {bytes(pages.used * 8192)}. Format {format}
        {version > 0 && `, version ${version}`}.
      </p>
      {classes.length === 0 ? (
        <Empty>
          This store has no classes.{' '}
          <a href={hrefOf({ screen: 'object', name: 'root' })}>Open its root</a> to see its plain
          values.
        </Empty>
      ) : (
        <>
          <Diagram
            name="How the classes refer to each other"
            boxes={classes.map((each) => ({
              id: each.name,
              title: each.name,
              subtitle: countOf(each),
              action: `Open ${each.name}`,
              href: hrefOf({ screen: 'class', name: each.name }),
            }))}
            arrows={joined(classes.flatMap(arrowsOf))}
          />
          <h2>Classes</h2>
          <Status work={work} doing="Counting objects" />
          <div class="scroll">
            <table>
              <thead>
                <tr>
                  <th>Class</th>
                  <th class="numeric">Objects</th>
                  <th class="numeric">Size</th>
                  <th>Indexes</th>
                </tr>
              </thead>
              <tbody>
                {classes.map((each) => {
                  const tally = work.value?.get(each.name);
                  return (
                    <tr key={each.name}>
                      <th scope="row">
                        <ClassLink name={each.name} />
                        {each.parent !== null && (
                          <span class="muted">
                            {' '}
                            extends <Text text={each.parent} />
                          </span>
                        )}
                      </th>
                      <td class="numeric">{countOf(each)}</td>
                      <td class="numeric">
                        {tally && `${tally.isAtLeast ? 'over ' : ''}${bytes(tally.bytes)}`}
                      </td>
                      <td>
                        {each.indexes.map((index) => (
                          <>
                            <code key={index}>
                              <Text text={index} />
                            </code>{' '}
                          </>
                        ))}
                      </td>
                    </tr>
                  );
                })}
              </tbody>
            </table>
          </div>
        </>
      )}
    </>
  );
}

function arrowsOf({ name: from, parent, fields }: ClassSummary): Arrow[] {
  const own = fields.filter(({ isInherited }) => !isInherited);
  return [
    ...(parent === null ? [] : [{ from, to: parent, label: 'extends', isDashed: true }]),
    ...own.flatMap(({ name: label, targets }) => targets.map((to) => ({ from, to, label }))),
  ];
}

async function countAll(
  classes: ClassSummary[],
  signal: AbortSignal,
  report: Report<Tallies>,
): Promise<Tallies> {
  const tallies: Tallies = new Map();
  const total = classes.reduce((sum, { estimate }) => sum + estimate, 0);
  let done = 0;
  for (const { name } of classes.toSorted((a, b) => a.estimate - b.estimate)) {
    const tally = { count: 0, bytes: 0, isAtLeast: false };
    for (let after: number | undefined = 0; after !== undefined;) {
      const step: Census = await ask('census', { class: name, after }, signal);
      tally.count += step.count;
      tally.bytes += step.bytes;
      tally.isAtLeast ||= step.isAtLeast;
      done += step.count;
      after = step.progress?.next;
      if (after !== undefined) report(Math.min(1, done / (total || 1)), new Map(tallies));
    }
    tallies.set(name, { ...tally, gain: live.gains.get(name) ?? 0 });
  }
  return tallies;
}
