import { render, type JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Schema } from '../../quickstore/browse/types.js';
import { ask, IS_WRITABLE } from './api.js';
import { oneLine } from './format.js';
import { startListening, useLive, type Live } from './live.js';
import { History } from './parts/commits.js';
import { Empty, Status } from './parts/states.js';
import { Text } from './parts/values.js';
import { go, hrefOf, useRoute, type Route } from './route.js';
import { ClassScreen } from './screens/class.js';
import { ObjectScreen } from './screens/object.js';
import { Overview } from './screens/overview.js';
import { Storage } from './screens/storage.js';
import { useWork } from './work.js';

const OUTAGES: Partial<Record<Live['link'], string>> = {
  'store lost':
    'The store cannot be reached. Check its server: this page goes on by itself once it is back.',
  'studio lost':
    'The studio has stopped, so this may be out of date. Start it again, and open the new address that it prints.',
};

const PLACES: [title: string, route: Route][] = [
  ['Overview', { screen: '' }],
  ['Root', { screen: 'object', name: 'root' }],
  ['History', { screen: 'history' }],
  ['Storage', { screen: 'storage' }],
];

function App(): JSX.Element {
  const route = useRoute();
  const { link } = useLive();
  const work = useWork('schema', (signal) => ask('schema', {}, signal));
  // What was on screen, and what was being typed, stay through an outage.
  const last = useRef<Schema | undefined>(undefined);
  const schema = (last.current = work.value ?? last.current);
  const place = JSON.stringify([route.screen, route.name, route.path]);
  const focusHeading = (): void => document.querySelector('h1')?.focus({ preventScroll: true });
  useEffect(() => {
    document.title = `${oneLine(route.name ?? (route.screen || 'overview'), 60)} · QuickStore Studio`;
    focusHeading();
    scrollTo(0, 0);
  }, [place]);

  const linkTo = ([title, to]: [string, Route]): JSX.Element => (
    <li key={hrefOf(to)}>
      <a
        href={hrefOf(to)}
        aria-current={to.screen === route.screen && to.name === route.name ? 'page' : undefined}
      >
        <Text text={title} />
      </a>
    </li>
  );
  return (
    <>
      <button class="skip" onClick={focusHeading}>
        Skip to the content
      </button>
      <aside>
        <p class="brand">
          QuickStore <span class="muted">Studio</span>
        </p>
        <p class="location" title={oneLine(schema?.location ?? '')}>
          <Text text={schema?.location.split(/[\\/]/).at(-1) ?? ''} />
        </p>
        <p class="badges">
          <span class={OUTAGES[link] ? 'badge deleted' : 'badge created'}>
            {OUTAGES[link] ? 'disconnected' : 'live'}
          </span>{' '}
          <span class="badge">{IS_WRITABLE ? 'can write' : 'read only'}</span>
        </p>
        <IdForm />
        <nav aria-label="Screens">
          <ul>{PLACES.map(linkTo)}</ul>
          <ul aria-label="Classes">
            {schema?.classes.map(({ name }) => linkTo([name, { screen: 'class', name }]))}
          </ul>
        </nav>
      </aside>
      <main>
        {OUTAGES[link] && (
          <div class="notice error" role="alert">
            <p>{OUTAGES[link]}</p>
          </div>
        )}
        {!OUTAGES[link] && <Status work={work} doing="Opening the store" />}
        {schema && <Screen key={place} schema={schema} route={route} />}
      </main>
    </>
  );
}

function IdForm(): JSX.Element {
  const open = (event: SubmitEvent): void => {
    event.preventDefault();
    const form = event.target as HTMLFormElement;
    const text = form.querySelector('input')!.value.trim().replace(/^#/, '');
    if (text !== '')
      go({ screen: 'object', name: /^\d+$/.test(text) ? text.padStart(15, '0') : text });
    form.reset();
  };
  return (
    <form role="search" onSubmit={open}>
      <input aria-label="Open an object by its id" placeholder="Go to an id…" autocomplete="off" />
    </form>
  );
}

function Screen({ schema, route }: { schema: Schema; route: Route }): JSX.Element {
  switch (route.screen) {
    case '':
      return <Overview schema={schema} />;
    case 'class':
      return <ClassScreen schema={schema} route={route} />;
    case 'object':
      return <ObjectScreen schema={schema} route={route} />;
    case 'storage':
      return <Storage schema={schema} route={route} />;
    case 'history':
      return (
        <>
          <h1 tabIndex={-1}>History</h1>
          <History route={route} isKept={schema.hasHistory} />
        </>
      );
    default:
      return (
        <Empty>
          There is no such page. <a href="#/">Go to the overview.</a>
        </Empty>
      );
  }
}

/** Nothing is read until commits are being heard, so none can fall between the two. */
function Root(): JSX.Element {
  return useLive().link === 'starting' ? (
    <p class="empty" role="status">
      Connecting…
    </p>
  ) : (
    <App />
  );
}

startListening();
render(
  <Root />,
  document.body.appendChild(Object.assign(document.createElement('div'), { id: 'studio' })),
);
