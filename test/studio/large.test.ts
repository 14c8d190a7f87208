/** On a million objects, no request reads more than a bounded number of pages. */
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, expect, onTestFinished } from 'vitest';
import { define, openStore, t } from '../../dist/quickstore/index.js';
import { startStudio } from '../../dist/studio/index.js';
import { slowTest } from '../support/soak.js';
import type { AnyRoot } from '../support/stores.js';
import { callerOf, urlIn, withBrowser } from './harness.js';

const COUNT = 1_000_000;
const MAX_PAGES = 2000;
const open = withBrowser();

const Hub = define(class {}, {
  name: 'Hub',
  fields: { name: t.string, numbers: t.list(t.number) },
});
const Row = define(class {}, {
  name: 'Row',
  fields: {
    n: { type: t.int32, index: 'unique' },
    rank: t.int32,
    note: t.string,
    hub: t.optional(t.ref(() => Hub)),
  },
});
const rankOf = (n: number) => (n * 7919) % 1_000_003;

let directory: string | undefined;
afterAll(() => directory && fs.rmSync(directory, { recursive: true }));

async function start() {
  const isNew = !directory;
  directory ??= fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-test-'));
  const store = openStore<AnyRoot>(directory, { classes: [Row], cacheMb: 4 });
  if (isNew) {
    const hub = store.transaction(
      () =>
        (store.root.hub = store.create(Hub, {
          name: 'hub',
          numbers: Array.from({ length: 3 * COUNT }, (_, i) => i),
        })),
    );
    for (let first = 0; first < COUNT; first += 100_000) {
      const rows = Array.from({ length: 100_000 }, (_, i) => first + i);
      store.transaction(() =>
        store.load(
          Row,
          rows.map((n) => ({
            n,
            rank: rankOf(n),
            note: `row ${n}`,
            hub: n === COUNT - 1 ? hub : null,
          })),
        ),
      );
    }
  }
  const studio = await startStudio(store);
  onTestFinished(() => studio.close().then(() => store.close()));
  return { store, url: studio.url };
}

slowTest('each answer is bounded, and the steps of a scan add up to the right one', async () => {
  const { store, url } = await start();
  const most: Record<string, number> = {};
  const call = async (name: string, question = {}) => {
    const { pagesFetched } = store.stats();
    const answer = await callerOf(url)(name, question);
    most[name] = Math.max(most[name] ?? 0, store.stats().pagesFetched - pagesFetched);
    return answer;
  };
  const all = async (name: string, question: object, key: string) => {
    const steps = [await call(name, question)];
    while (steps.at(-1)!.progress)
      steps.push(await call(name, { ...question, [key]: steps.at(-1)!.progress.next }));
    return steps;
  };
  const search = async (more: object) => {
    const steps = await all('search', { class: 'Row', filters: [], ...more }, 'scan');
    const { rows, next, index } = steps.at(-1)!;
    return {
      numbers: rows.map(({ cells }: AnyRoot) => Number(cells[0].text)),
      steps: steps.length,
      next,
      index,
    };
  };
  expect((await call('schema')).pages.used).toBeGreaterThan(5 * MAX_PAGES);
  const census = await all('census', { class: 'Row' }, 'after');
  expect(census.reduce((sum, { count }) => sum + count, 0)).toBe(COUNT);
  expect((await call('census', { class: 'Hub' })).bytes).toBeGreaterThan(24 * COUNT);

  expect(await search({})).toMatchObject({ steps: 1 });
  expect(await search({ sort: 'n', isDescending: true })).toMatchObject({
    steps: 1,
    index: 'Row.n',
  });
  const byRank = Array.from({ length: COUNT }, (_, n) => n).sort((a, b) => rankOf(a) - rankOf(b));
  const first = await search({ sort: 'rank' });
  expect([first.numbers, first.steps > 10]).toEqual([byRank.slice(0, 50), true]);
  expect((await search({ sort: 'rank', after: first.next })).numbers).toEqual(
    byRank.slice(50, 100),
  );
  const filters = [{ field: 'note', operator: 'equals', text: 'row 999998' }];
  for (const sort of [undefined, 'n'])
    expect((await search({ filters, sort })).numbers).toEqual([999_998]);

  const id = store.idOf(store.root.hub);
  const { entries } = await call('contents', {
    start: id,
    path: ['numbers'],
    offset: 3 * COUNT - 1,
  });
  expect(entries).toMatchObject([{ value: { text: '2999999' } }]);
  await call('references', { id });
  const found = (await all('referrers', { id }, 'from')).flatMap((step) => step.found);
  expect(found).toMatchObject([{ field: 'hub' }, { link: { title: 'row 999999' } }]);
  await call('pages', { first: 5000, count: 512 });
  await call('log');
  console.log(JSON.stringify(most));
  // The planner may use up its pages before the first step of a scan is taken instead.
  for (const [name, pages] of Object.entries(most))
    expect(pages, name).toBeLessThan(name === 'search' ? 1.5 * MAX_PAGES : MAX_PAGES / 2);

  const stop = new AbortController();
  const download = await fetch(
    urlIn(url, '/export.csv', { search: '{"class":"Row","filters":[]}' }),
    stop,
  );
  await download.body!.getReader().read();
  stop.abort();
  let last = -1;
  await expect
    .poll(() => last === (last = store.stats().pagesFetched), { interval: 300 })
    .toBe(true);
});

slowTest('a scan shows its progress, and stops when it is cancelled', async () => {
  const { store, url } = await start();
  const { page, link, button, go, sees, shoot } = await open(url);
  await page.getByRole('progressbar').waitFor();
  await go('Row');
  await link('rank').click();
  await page.getByRole('progressbar', { name: 'Reading objects' }).waitFor();
  await shoot('progress', false);
  await button('Cancel').click();
  await sees('was cancelled');
  await page.waitForTimeout(300);
  const { pagesFetched } = store.stats();
  await page.waitForTimeout(500);
  expect(store.stats().pagesFetched).toBe(pagesFetched);
  await button('Start again').click();
  await sees(/the class was scanned[^]*row 0/);
});
