/** What an object refers to and what refers to it: as a graph that grows by a click, and as two lists. */
import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type {
  Link,
  Neighbour,
  Referrers,
  ReferrerState,
} from '../../../quickstore/browse/types.js';
import { ask, failureOf } from '../api.js';
import { shortId } from '../format.js';
import { live } from '../live.js';
import { hrefOf, type Route } from '../route.js';
import { useWork } from '../work.js';
import { Diagram, joined, type Arrow, type Box } from './diagram.js';
import { Empty, Status } from './states.js';
import { ObjectLink, Text } from './values.js';

const [MAX_BOXES, MAX_OF_A_FIELD] = [120, 8];

interface Surroundings extends Omit<Referrers, 'progress'> {
  self: Link;
  references: Neighbour[];
  hasMore: boolean;
}

export function Neighbours({ id, route }: { id: string; route: Route }): JSX.Element {
  const { grown = [] } = route;
  const known = useMemo(() => new Map<string, [epoch: number, Surroundings]>(), [id]);
  const work = useWork<Surroundings[]>(
    [id, grown],
    async (signal, report) => {
      const all: Surroundings[] = [];
      for (const each of [id, ...grown]) {
        const { epoch } = live;
        try {
          if (known.get(each)?.[0] !== epoch)
            known.set(each, [
              epoch,
              await explore(each, signal, (done, soFar) => report(done, [...all, soFar])),
            ]);
          all.push(known.get(each)![1]);
        } catch (error) {
          if (each === id || failureOf(error).code !== 'OBJECT_DELETED') throw error;
        }
      }
      return all;
    },
    id,
  );
  const [own] = work.value ?? [];
  const isSettled =
    work.status === 'done' || (work.status === 'running' && work.fraction === undefined);
  return (
    <>
      <section aria-labelledby="graph">
        <h2 id="graph">Neighbours</h2>
        <Status work={work} doing="Looking for what refers to it" />
        {work.value && <Graph all={work.value} route={route} />}
      </section>
      {own && (
        <div class="columns">
          <section aria-labelledby="references">
            <h2 id="references">Refers to</h2>
            <List items={own.references} />
            {own.references.length === 0 && <Empty>It holds no references.</Empty>}
            {own.hasMore && (
              <p class="muted">A large collection has more. Open it among the fields.</p>
            )}
          </section>
          <section aria-labelledby="referrers">
            <h2 id="referrers">Referred to by</h2>
            <List items={own.found} />
            {own.found.length === 0 && isSettled && <Empty>Nothing refers to it.</Empty>}
            {own.crowded.map(({ class: name, field, operator }) => (
              <p key={`${name}.${field}`}>
                <a
                  href={hrefOf({
                    screen: 'class',
                    name,
                    filters: operator && [{ field, operator, text: id }],
                  })}
                >
                  More by <Text text={`${name}.${field}`} />
                </a>
              </p>
            ))}
            {own.skipped.length > 0 && (
              <p class="muted">
                Too large to search here: <Text text={own.skipped.join(', ')} />.{' '}
                <code>store.referrers</code> has no limit.
              </p>
            )}
          </section>
        </div>
      )}
    </>
  );
}

async function explore(
  id: string,
  signal: AbortSignal,
  report: (fraction: number, soFar: Surroundings) => void,
): Promise<Surroundings> {
  const { self, found: references, hasMore } = await ask('references', { id }, signal);
  let all: Surroundings = { self, references, hasMore, found: [], crowded: [], skipped: [] };
  for (let from: ReferrerState | undefined; ;) {
    const { found, crowded, skipped, progress }: Referrers = await ask(
      'referrers',
      { id, from },
      signal,
    );
    all = {
      ...all,
      found: [...all.found, ...found],
      crowded: [...all.crowded, ...crowded],
      skipped: [...all.skipped, ...skipped],
    };
    if (!progress) return all;
    if (progress.next.page > 0) report(progress.done / progress.total, all);
    from = progress.next;
  }
}

function List({ items }: { items: Referrers['found'] }): JSX.Element {
  return (
    <ul class="links">
      {items.map(({ field, link }, i) => (
        <li key={i}>
          {link ? (
            <ObjectLink link={link} />
          ) : (
            <a href={hrefOf({ screen: 'object', name: 'root' })}>root</a>
          )}{' '}
          <code>
            <Text text={field} />
          </code>
        </li>
      ))}
    </ul>
  );
}

function Graph({ all, route }: { all: Surroundings[]; route: Route }): JSX.Element {
  const { grown = [] } = route;
  const boxes = new Map<string, Box>();
  const arrows: Arrow[] = [];
  const centre = all[0].self.id;
  const add = (link: Link | undefined): string | undefined => {
    const id = link?.id ?? 'root';
    if (!boxes.has(id) && boxes.size < MAX_BOXES) boxes.set(id, boxOf(link));
    return boxes.has(id) ? id : undefined;
  };
  const boxOf = (link: Link | undefined): Box => {
    if (!link)
      return {
        id: 'root',
        title: 'root',
        subtitle: 'entry points',
        action: 'Open the root',
        href: hrefOf({ screen: 'object', name: 'root' }),
      };
    const { id, title, isDeleted } = link;
    const name = `${link.class} ${shortId(id)}`;
    const texts = { id, title: title || link.class, subtitle: title ? name : shortId(id) };
    if (isDeleted) return { ...texts, action: `${name} has been deleted`, look: 'gone' };
    if (id === centre) return { ...texts, action: name, look: 'focus' };
    if (grown.includes(id))
      return {
        ...texts,
        action: `Open ${name}`,
        look: 'open',
        href: hrefOf({ screen: 'object', name: id }),
      };
    return {
      ...texts,
      action: `Show the neighbours of ${name}`,
      href: hrefOf({ ...route, grown: [...grown, id] }),
    };
  };
  for (const { self } of all) add(self);
  for (const { self, references, found } of all) {
    const ends = [
      ...firstFew(references).map(({ field, link }) => [add(self), add(link), field] as const),
      ...firstFew(found).map(({ field, link }) => [add(link), add(self), field] as const),
    ];
    for (const [from, to, label] of ends) if (from && to) arrows.push({ from, to, label });
  }
  return (
    <>
      <Diagram
        name="Neighbours"
        boxes={[...boxes.values()]}
        arrows={joined(arrows)}
        shown={all.at(-1)!.self.id}
      />
      <p class="muted">
        {boxes.size < MAX_BOXES
          ? 'Click an object to add its neighbours, and again to open it.'
          : 'The graph is full. Open an object to start from there.'}{' '}
        {grown.length > 0 && <a href={hrefOf({ ...route, grown: [] })}>Start over</a>}
      </p>
    </>
  );
}

function firstFew<T extends { field: string }>(items: T[]): T[] {
  const counts = new Map<string, number>();
  return items.filter(
    ({ field }) => counts.set(field, (counts.get(field) ?? 0) + 1).get(field)! <= MAX_OF_A_FIELD,
  );
}
