/** With no classes, it shows every kind of value, and saving one as it is shown changes nothing. */
import { expect } from 'vitest';
import { FileDisk } from '../../core/disk/file-disk.js';
import { define, open, openStore, t } from '../../quickstore/index.js';
import { dumpOf, fillWithThings, THINGS } from '../support/dumps.js';
import { slowTest } from '../support/soak.js';
import { scratch, type AnyRoot } from '../support/stores.js';
import { callerOf, startCommand, urlIn } from './harness.js';

const Sample = define(class {}, {
  name: 'constructor',
  fields: {
    count: t.int64,
    ratio: t.float32,
    flag: t.boolean,
    points: t.typedArray(Float32Array),
    byDay: t.map(t.date, t.set(t.struct({ n: t.uint8 }))),
  },
});

slowTest.each([open, openStore])('in a store made by %o', async (opener) => {
  const directory = scratch();
  const store = opener<AnyRoot>(directory, { classes: [...THINGS.classes, Sample] });
  fillWithThings(store);
  store.transaction(() => {
    const byDay = new Map([[new Date(0), new Set([{ n: 1 }, { n: 2 }])]]);
    store.create(Sample, {
      count: -5n,
      ratio: 0.1,
      flag: true,
      points: new Float32Array(3),
      byDay,
    });
    store.root.odd = JSON.parse('{ "__proto__": 1, "2": "two", "": [null, "😀"] }');
    store.root.odd.long = '😀'.repeat(150).padStart(301);
    store.root.dates = [new Date(-1e14), new Date(8.64e15)];
  });
  store.close();
  const before = dumpOf(new FileDisk(directory));

  const { url, child } = await startCommand(directory, '--write');
  const call = callerOf(url);
  const saved = new Set<string>();
  const refusals = new Set<string>();
  const crawl = async (start: string, path: unknown[]) => {
    const { self, entries } = await call('contents', { start, path });
    for (const { step } of entries.slice(0, 20)) await crawl(start, [...path, step]);
    if (path.length === 0 || self.kind === 'collection' || self.kind === 'bytes') return;
    const { current: input, version } = await call('editable', { start, path });
    await call('edit', { start, path, input, version }).then(
      () => saved.add(input.kind),
      (error) => refusals.add(error.message.replace(/\d{15}|\..*/g, '')),
    );
  };
  await crawl('root', []);
  for (const { name, fields } of (await call('schema')).classes) {
    const search = { class: name, filters: [] };
    const { rows } = await call('search', search);
    for (const { id } of rows) {
      await crawl(id, []);
      for (const question of ['references', 'referrers', 'deletion']) await call(question, { id });
    }
    for (const { name: sort, isSortable } of fields)
      if (isSortable)
        expect((await call('search', { ...search, sort })).rows).toHaveLength(rows.length);
    const exported = await fetch(urlIn(url, '/export.json', { search: JSON.stringify(search) }));
    expect(await exported.json()).toHaveLength(rows.length);
  }
  await child.kill('SIGTERM');

  expect([...saved].sort().join(' ')).toBe(
    'bigint boolean date escaped null number ref string undefined',
  );
  expect([...refusals].sort()).toEqual([
    'INVALID_OPTION: "Invalid Date" is not a time',
    'OBJECT_DELETED: There is no object with the id ""',
    // The entry's key is a deleted object.
    expect.stringMatching(/^OBJECT_DELETED: This Thing is no longer/),
  ]);
  expect(dumpOf(new FileDisk(directory))).toBe(before);
});
