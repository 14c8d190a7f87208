import type { JSX } from 'preact';
import {
  PAGES_PER_STEP,
  type PageMap,
  type PageUse,
  type Schema,
} from '../../../quickstore/browse/types.js';
import { ask } from '../api.js';
import { bytes, count, counted, oneLine } from '../format.js';
import { Empty, Pager, Status } from '../parts/states.js';
import { Text } from '../parts/values.js';
import { hrefOf, type Route } from '../route.js';
import { useWork } from '../work.js';

const PAGES_SHOWN = 4 * PAGES_PER_STEP;
const CLASS_COLOURS = 10;
const USES: Record<PageUse, string> = {
  objects: 'Objects',
  values: 'Strings and collections',
  large: 'Large values',
  index: 'Indexes',
  system: "The store's own",
  free: 'Free',
};

type Pages = PageMap['pages'];

export function Storage({ schema, route }: { schema: Schema; route: Route }): JSX.Element {
  const { total, used } = schema.pages;
  const last = Math.floor((total - 1) / PAGES_SHOWN) * PAGES_SHOWN;
  const first = Math.min(route.first ?? 0, last);
  const work = useWork<Pages>(
    first,
    async (signal, report) => {
      const pages: Pages = [];
      for (let isFull = true; isFull && pages.length < PAGES_SHOWN;) {
        if (pages.length > 0) report(pages.length / PAGES_SHOWN);
        const step = await ask(
          'pages',
          { first: first + pages.length, count: PAGES_PER_STEP },
          signal,
        );
        isFull = step.pages.length === PAGES_PER_STEP;
        pages.push(...step.pages);
      }
      return pages;
    },
    'pages',
  );
  const at = (page: number): string => hrefOf({ screen: 'storage', first: Math.max(0, page) });
  return (
    <>
      <h1 tabIndex={-1}>Storage</h1>
      <p class="muted">
        {count(used)} of {counted(total, 'page')} are in use. A page is 8 KB, so the store takes{' '}
        {bytes(total * 8192)}.
      </p>
      <h2>Pages</h2>
      <Status work={work} doing="Reading pages" />
      {work.value && <PageGrid pages={work.value} schema={schema} />}
      <Pager
        links={{
          First: first > 0 && at(0),
          Previous: first > 0 && at(first - PAGES_SHOWN),
          Next: first < last && at(first + PAGES_SHOWN),
          Last: first < last && at(last),
        }}
      >
        Pages {count(first)} to {count(Math.min(first + PAGES_SHOWN, total) - 1)}
      </Pager>
      <h2>Latest commits</h2>
      <Log />
    </>
  );
}

function PageGrid({ pages, schema }: { pages: Pages; schema: Schema }): JSX.Element {
  const numbers = new Map(schema.classes.map(({ name }, i) => [name, i % CLASS_COLOURS]));
  const groups = new Map<string, { name: string; colour: string; pages: Pages }>();
  const cells = pages.map((each) => {
    const { page, kind, classes: names = [USES[kind]], fullness } = each;
    const [colour] = names.map((name) => {
      const own = kind === 'objects' ? `hue-${numbers.get(name) ?? 0}` : `use-${kind}`;
      if (!groups.has(kind + name)) groups.set(kind + name, { name, colour: own, pages: [] });
      groups.get(kind + name)!.pages.push(each);
      return own;
    });
    const title = `Page ${page}: ${oneLine(names.join(', '))}${fullness ? `; ${percent(fullness)} full` : ''}`;
    return (
      <i
        key={page}
        class={`cell ${colour}`}
        style={{ '--full': percent(fullness ?? 1) }}
        title={title}
      />
    );
  });
  return (
    <>
      <div class="map" role="img" aria-label="A map of the pages. The table below sums it up.">
        {cells}
      </div>
      <p class="muted">
        Each square is a page, filled as far as the page is. Its colour is that of the class with
        the most objects on it. The table counts a page for each class that it holds.
      </p>
      <table class="legend" aria-label="Pages by use">
        <thead>
          <tr>
            <th>Use</th>
            <th class="numeric">Pages</th>
            <th class="numeric">Full</th>
          </tr>
        </thead>
        <tbody>
          {[...groups]
            .sort(([, a], [, b]) => b.pages.length - a.pages.length)
            .map(([key, { name, colour, pages: own }]) => {
              const known = own.flatMap(({ fullness }) => fullness ?? []);
              return (
                <tr key={key}>
                  <th scope="row">
                    <i class={`cell ${colour}`} /> <Text text={name} />
                  </th>
                  <td class="numeric">{count(own.length)}</td>
                  <td class="numeric">
                    {known.length > 0 && percent(known.reduce((a, b) => a + b) / known.length)}
                  </td>
                </tr>
              );
            })}
        </tbody>
      </table>
    </>
  );
}

function Log(): JSX.Element {
  const work = useWork('log', (signal) => ask('log', {}, signal));
  const commits = work.value ?? [];
  const most = Math.max(1, ...commits.map(({ logBytes }) => logBytes));
  return (
    <>
      <Status work={work} doing="Reading the log" />
      {work.value?.length === 0 && (
        <Empty>
          The log holds no commit, as a checkpoint or a close has emptied it. The next one will
          appear here.
        </Empty>
      )}
      {commits.length > 0 && (
        <div class="scroll">
          <table aria-label="Latest commits">
            <thead>
              <tr>
                <th>Position</th>
                <th class="numeric">Pages</th>
                <th class="numeric">Log bytes</th>
                <th class="wide" />
              </tr>
            </thead>
            <tbody>
              {commits.map(({ position, pages, logBytes, isAtLeast, time }) => (
                <tr key={position}>
                  <th scope="row" class="id">
                    {position}{' '}
                    {time && <span class="muted">{new Date(time).toLocaleTimeString()}</span>}
                  </th>
                  {[pages, logBytes].map((figure, i) => (
                    <td key={i} class="numeric">
                      {isAtLeast && '≥ '}
                      {count(figure)}
                    </td>
                  ))}
                  <td>
                    <div class="bar" style={{ width: percent(logBytes / most) }} />
                  </td>
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      )}
    </>
  );
}

function percent(fraction: number): string {
  return `${Math.round(100 * fraction)}%`;
}
