import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type {
  ClassSummary,
  FieldSummary,
  Operator,
  Schema,
  Search,
  Table,
} from '../../../quickstore/browse/types.js';
import { ask, exportUrl } from '../api.js';
import { oneLine, shortId } from '../format.js';
import { Empty, Pager, Status } from '../parts/states.js';
import { ClassLink, Text, Value } from '../parts/values.js';
import { go, hrefOf, type Route } from '../route.js';
import { useWork } from '../work.js';

const OPERATOR_NAMES: Record<Operator, string> = {
  equals: '=',
  ne: '≠',
  lt: '<',
  lte: '≤',
  gt: '>',
  gte: '≥',
  startsWith: 'starts with',
  contains: 'contains',
  matches: 'has the words',
  has: 'has',
};

/** A cursor leads only forwards, so this remembers which came before each. */
const earlier = new Map<string, string | undefined>();

export function ClassScreen({ schema, route }: { schema: Schema; route: Route }): JSX.Element {
  const summary = schema.classes.find(({ name }) => name === route.name);
  return (
    <>
      <h1 tabIndex={-1}>
        <Text text={route.name ?? ''} />
      </h1>
      {summary ? (
        <Objects key={summary.name} summary={summary} route={route} />
      ) : (
        <Empty>
          The store has no such class. <a href="#/">The overview</a> lists those that it has.
        </Empty>
      )}
    </>
  );
}

function Objects({ summary, route }: { summary: ClassSummary; route: Route }): JSX.Element {
  const { filters = [], sort, descending, after } = route;
  const { name, parent, fields } = summary;
  const search: Search = { class: name, filters, sort, isDescending: descending, after };
  const work = useWork<Table>(
    [search, fields],
    async (signal, report) => {
      for (let scan; ;) {
        const table: Table = await ask('search', { ...search, scan }, signal);
        if (table.next) earlier.set(table.next, after);
        if (!table.progress) return table;
        report(table.progress.done / table.progress.total);
        scan = table.progress.next;
      }
    },
    JSON.stringify(fields),
  );
  // The last table stays while the next is a moment away, so that the focus stays too.
  const table = work.status === 'done' || work.fraction === undefined ? work.value : undefined;
  const first: Route = { ...route, after: undefined };
  const heading = (
    field: string | undefined,
    label: string,
    isSortable: boolean,
    type: string,
  ): JSX.Element => {
    const isSorted = field === sort;
    const text = <Text text={label} />;
    return (
      <th key={field} aria-sort={isSorted ? (descending ? 'descending' : 'ascending') : undefined}>
        {isSortable ? (
          <a href={hrefOf({ ...first, sort: field, descending: isSorted && !descending })}>
            {text}
          </a>
        ) : (
          text
        )}
        <div class="type" title={oneLine(type)}>
          {oneLine(type, 28)}
        </div>
      </th>
    );
  };

  return (
    <>
      {parent !== null && (
        <p class="muted">
          Extends <ClassLink name={parent} />.
        </p>
      )}
      <div class="toolbar">
        <FilterForm fields={fields.filter(({ operators }) => operators.length > 0)} route={first} />
        <span class="spacer" />
        <a class="button" href={exportUrl('csv', search)} download>
          Export CSV
        </a>
        <a class="button" href={exportUrl('json', search)} download>
          Export JSON
        </a>
      </div>
      <ul class="chips" aria-label="Filters">
        {filters.map(({ field, operator, text }, i) => (
          <li key={i}>
            <Text text={field} /> {OPERATOR_NAMES[operator]} <Text text={text} />{' '}
            <a
              href={hrefOf({ ...first, filters: filters.toSpliced(i, 1) })}
              aria-label={`Remove the filter on ${oneLine(field)}`}
            >
              ✕
            </a>
          </li>
        ))}
      </ul>
      <Status work={work} doing="Reading objects" />
      {table && (
        <>
          <p class="muted plan" title={oneLine(table.steps.join('; '))}>
            {table.index === undefined ? (
              filters.length === 0 && sort === undefined ? (
                'In order of id.'
              ) : (
                'No index served this: the class was scanned.'
              )
            ) : (
              <>
                Served by the index{' '}
                <code>
                  <Text text={table.index} />
                </code>
                .
              </>
            )}
          </p>
          <div
            class="scroll"
            tabIndex={0}
            role="region"
            aria-label="Objects"
            aria-busy={work.status === 'running'}
          >
            <table class="grid">
              <thead>
                <tr>
                  {heading(undefined, 'id', true, '\u00a0')}
                  {fields.map((field) =>
                    heading(field.name, field.name, field.isSortable, field.type),
                  )}
                </tr>
              </thead>
              <tbody>
                {table.rows.map(({ id, class: own, cells }) => (
                  <tr key={id}>
                    <th scope="row">
                      <a class="id" href={hrefOf({ screen: 'object', name: id })}>
                        {shortId(id)}
                      </a>
                      {own !== name && (
                        <span class="muted">
                          {' '}
                          <Text text={own} />
                        </span>
                      )}
                    </th>
                    {cells.map((value, i) => (
                      <td key={i}>
                        <div>
                          <Value
                            value={value}
                            href={hrefOf({ screen: 'object', name: id, path: [fields[i].name] })}
                          />
                        </div>
                      </td>
                    ))}
                  </tr>
                ))}
              </tbody>
            </table>
          </div>
          {table.rows.length === 0 && (
            <Empty>
              {filters.length > 0
                ? 'No object matches. Remove a filter to see more.'
                : after
                  ? 'There are no more. Go back to the first page.'
                  : 'This class has no objects yet. They will appear here as they are made.'}
            </Empty>
          )}
          <Pager
            links={{
              First: after && hrefOf(first),
              Previous:
                after && earlier.has(after) && hrefOf({ ...route, after: earlier.get(after) }),
              Next: table.next && hrefOf({ ...route, after: table.next }),
            }}
          />
        </>
      )}
    </>
  );
}

function FilterForm({
  fields,
  route,
}: {
  fields: FieldSummary[];
  route: Route;
}): JSX.Element | null {
  const [[index, chosen, text], setDraft] = useState<[number, Operator | undefined, string]>([
    0,
    undefined,
    '',
  ]);
  const field = fields.at(index);
  if (!field) return null;
  const operator = chosen ?? field.operators[0];
  const add = (event: Event): void => {
    event.preventDefault();
    go({ ...route, filters: [...(route.filters ?? []), { field: field.name, operator, text }] });
    setDraft([index, chosen, '']);
  };
  return (
    <form onSubmit={add} aria-label="Add a filter">
      <select
        aria-label="Field"
        value={index}
        onChange={(event) => setDraft([Number(event.currentTarget.value), undefined, text])}
      >
        {fields.map(({ name }, i) => (
          <option key={name} value={i}>
            {oneLine(name, 40)}
          </option>
        ))}
      </select>
      <select
        aria-label="Test"
        value={operator}
        onChange={(event) => setDraft([index, event.currentTarget.value as Operator, text])}
      >
        {field.operators.map((each) => (
          <option key={each} value={each}>
            {OPERATOR_NAMES[each]}
          </option>
        ))}
      </select>
      <input
        aria-label="Value"
        placeholder={field.targets.length > 0 ? 'an id' : 'a value'}
        value={text}
        onInput={(event) => setDraft([index, chosen, event.currentTarget.value])}
      />
      <button>Filter</button>
    </form>
  );
}
