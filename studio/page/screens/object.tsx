/** An object, the root, or a value inside one of them. */
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import {
  ENTRIES_PER_PAGE,
  type Contents,
  type Schema,
  type Shown,
  type Step,
} from '../../../quickstore/browse/types.js';
import { ask, IS_WRITABLE } from '../api.js';
import { count, oneLine, shortId } from '../format.js';
import { History } from '../parts/commits.js';
import { Deleter } from '../parts/deleter.js';
import { Editor } from '../parts/editor.js';
import { Neighbours } from '../parts/neighbours.js';
import { Empty, Pager, Status } from '../parts/states.js';
import { ClassLink, Text, Value } from '../parts/values.js';
import { hrefOf, type Route } from '../route.js';
import { useWork } from '../work.js';

export function ObjectScreen({ schema, route }: { schema: Schema; route: Route }): JSX.Element {
  const { name: start = 'root', path = [], offset = 0 } = route;
  const work = useWork(
    [start, path, offset],
    (signal) => ask('contents', { start, path, offset }, signal),
    JSON.stringify([start, path]),
  );
  const [edited, setEdited] = useState<Step[]>();
  const [isDeleting, setDeleting] = useState(false);
  const contents = work.value;
  const owner = contents?.owner;
  const name =
    start === 'root'
      ? 'root'
      : owner
        ? `${owner.class} ${shortId(owner.id)}`
        : `Object ${shortId(start)}`;
  const hrefTo = (steps: Step[]): string => hrefOf({ screen: 'object', name: start, path: steps });

  return (
    <>
      <nav class="crumbs" aria-label="Path">
        {owner && (
          <>
            <ClassLink name={owner.class} /> ›{' '}
          </>
        )}
        {path.length > 0 && (
          <>
            <a href={hrefTo([])}>
              <Text text={name} />
            </a>{' '}
            ›{' '}
          </>
        )}
        {path.slice(0, -1).map((step, i) => (
          <>
            <a key={i} href={hrefTo(path.slice(0, i + 1))}>
              <Text text={String(step)} />
            </a>{' '}
            ›{' '}
          </>
        ))}
      </nav>
      <div class="toolbar">
        <h1 tabIndex={-1}>
          <Text text={path.length > 0 ? String(path.at(-1)) : name} />
          {path.length === 0 && owner?.title && (
            <span class="muted">
              {' '}
              <Text text={owner.title} />
            </span>
          )}
        </h1>
        <span class="spacer" />
        {IS_WRITABLE && owner && path.length === 0 && (
          <button class="danger" onClick={() => setDeleting(true)}>
            Delete
          </button>
        )}
      </div>
      <Status work={work} doing="Loading" />
      {contents && <Entries contents={contents} route={route} hrefTo={hrefTo} onEdit={setEdited} />}
      {owner && path.length === 0 && <Neighbours id={owner.id} route={route} />}
      {path.length === 0 &&
        (contents ||
          (schema.hasHistory &&
            work.failure?.code === 'OBJECT_DELETED' &&
            /^\d{1,15}$/.test(start))) && (
          <section aria-labelledby="history">
            <h2 id="history">History</h2>
            <History id={start} route={route} isKept={schema.hasHistory} />
          </section>
        )}
      {edited && <Editor address={{ start, path: edited }} onClose={() => setEdited(undefined)} />}
      {isDeleting && owner && <Deleter link={owner} onClose={() => setDeleting(false)} />}
    </>
  );
}

interface EntriesProps {
  contents: Contents;
  route: Route;
  hrefTo: (path: Step[]) => string;
  onEdit: (path: Step[]) => void;
}

function Entries({
  contents: { self, size, entries },
  route,
  hrefTo,
  onEdit,
}: EntriesProps): JSX.Element {
  const { path = [], offset = 0 } = route;
  const editButton = (value: Shown, steps: Step[]): JSX.Element | false =>
    IS_WRITABLE &&
    value.kind !== 'collection' &&
    value.kind !== 'bytes' && (
      <button
        class="small"
        aria-label={`Edit ${oneLine(String(steps.at(-1)))}`}
        onClick={() => onEdit(steps)}
      >
        Edit
      </button>
    );
  if (path.length > 0 && self.kind !== 'collection')
    return (
      <div class="whole">
        <Value value={self} /> {editButton(self, path)}
      </div>
    );
  if (size === 0) return <Empty>This holds nothing yet. What is put in it will appear here.</Empty>;

  const last = Math.floor((size - 1) / ENTRIES_PER_PAGE) * ENTRIES_PER_PAGE;
  const at = (first: number): string =>
    hrefOf({ ...route, offset: Math.max(0, Math.min(first, last)) });
  return (
    <>
      <div class="scroll">
        <table class="entries" aria-label="Fields">
          <tbody>
            {entries.map(({ step, key, type, value }) => (
              <tr key={step}>
                <th scope="row">{key ? <Value value={key} /> : <Text text={String(step)} />}</th>
                <td>
                  <Value value={value} href={hrefTo([...path, step])} />
                </td>
                {type !== undefined && (
                  <td class="type" title={oneLine(type)}>
                    {oneLine(type, 40)}
                  </td>
                )}
                {IS_WRITABLE && <td class="numeric">{editButton(value, [...path, step])}</td>}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <Pager
        links={{
          First: offset > 0 && at(0),
          Previous: offset > 0 && at(offset - ENTRIES_PER_PAGE),
          Next: offset < last && at(offset + ENTRIES_PER_PAGE),
          Last: offset < last && at(last),
        }}
      >
        {count(Math.min(offset + 1, size))} to {count(Math.min(offset + ENTRIES_PER_PAGE, size))} of{' '}
        {count(size)}
      </Pager>
    </>
  );
}
