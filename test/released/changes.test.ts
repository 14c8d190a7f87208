/** Listeners and history beside the release, which has neither. */
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as today from '../../dist/quickstore/index.js';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { codeOf } from '../support/shared.js';
import type { AnyRoot } from '../support/stores.js';
import { commandOf, entriesOf, RELEASED, TODAY } from './release.js';

const postgres = withPostgres();
const released: typeof today = await import(
  pathToFileURL(path.join(RELEASED, entriesOf(RELEASED).quickstore)).href
);

function connect(api: typeof today, url: string, options?: today.OpenOptions) {
  const store = api.open<AnyRoot>(url, options);
  onTestFinished(() => store.close());
  return store;
}

const locationOn = async (place: string) =>
  place === 'PostgreSQL'
    ? postgres.url()
    : (await startServer({ main: commandOf(place === "today's server" ? TODAY : RELEASED) })).url;

test.each(["today's server", 'the released server', 'PostgreSQL'])(
  'on %s, a commit of the release is heard as a gap, and listening leaves the format as it is',
  async (place) => {
    const url = await locationOn(place);
    const [old, listener, writer] = [
      connect(released, url),
      connect(today, url),
      connect(today, url),
    ];
    const heard: today.Changes[] = [];
    const expectLast = (last: object) =>
      vi.waitFor(() => expect(heard.splice(0).at(-1)).toMatchObject(last), 10_000);
    listener.subscribe((changes) => heard.push(changes));
    old.transaction(() => (old.root.n = 1));
    await expectLast({ isComplete: false, isLocal: false });
    writer.transaction(() => writer.root.n++);
    await expectLast(
      place === 'the released server' ? { isComplete: false } : { isComplete: true, root: ['n'] },
    );
    expect([old.transaction(() => ++old.root.n), old.verify().problems]).toEqual([3, []]);
  },
);

test.each(['the released server', 'PostgreSQL'])(
  'on %s the history works, and keeps the release out',
  async (place) => {
    const url = await locationOn(place);
    const old = connect(released, url);
    const store = connect(today, url, { history: true });
    expect(codeOf(() => old.transaction(() => (old.root.n = 1)))).toBe('SCHEMA_MISMATCH');
    expect(codeOf(() => released.open(url))).toBe('FORMAT_TOO_NEW');
    store.transaction(() => (store.root.n = 2));
    store.transaction(() => store.revert(store.history().next().value.commit));
    expect([store.root.n, [...store.history()].length]).toEqual([undefined, 2]);
  },
);
