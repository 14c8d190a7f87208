import fs from 'node:fs';
import path from 'node:path';
import { parseHTML } from 'linkedom';
import { expect, test } from 'vitest';
import { renderPage } from '../../bench/plots/page.js';
import { quickstore } from '../support/cli.js';
import { PEERS } from '../support/peers.js';
import { slowTest } from '../support/soak.js';
import { PROJECT, scratch, type AnyRoot } from '../support/stores.js';

/** Runs a benchmark, and gives its results and the captions of its plots. */
function bench(...args: string[]) {
  const file = path.join(scratch(), 'plots.html');
  const { status, stdout, stderr } = quickstore('bench', ...args, '--json', '--html', file);
  expect(status, stderr).toBe(0);
  const html = fs.readFileSync(file, 'utf8');
  expect(html).not.toMatch(/<script|<link|src=|NaN|undefined/);
  const figures = [...parseHTML(html).document.querySelectorAll('figure')];
  expect(figures.length).toBeGreaterThan(0);
  for (const figure of figures) expect(figure.querySelector('svg rect, svg path')).toBeTruthy();
  const captions = figures.map((figure) => figure.querySelector('figcaption')!.textContent);
  return { results: JSON.parse(stdout).results, captions };
}

slowTest('bench logging shows the log growing with the number of changes, and plots it', () => {
  const { results, captions } = bench('logging', '--runs', '1', '--data-kb', '40');
  const [few, some, many] = results;
  expect([few.logRecords, some.logRecords, many.logRecords]).toEqual([21, 201, 2001]);
  expect(many.logBytes).toBeGreaterThan(3 * few.logBytes);
  expect(many.unloggedMs).toBeGreaterThan(0);
  expect(captions).toEqual(['Log volume', 'Execution', 'Rollback', 'Analysis', 'Redo']);
});

slowTest('bench changes measures a directory and a server', () => {
  const { results } = bench('changes', '--runs', '1', '--seconds', '0.3');
  expect(
    results.map(({ deployment, heardAfter }: AnyRoot) => [deployment, heardAfter > 0]),
  ).toEqual([
    ['embedded', false],
    ['server', true],
  ]);
});

slowTest('bench archive measures both kinds of work, and sees a lag', () => {
  const { results } = bench('archive', '--runs', '1', '--seconds', '0.2');
  expect(results.map(({ work, longestLagMs }: AnyRoot) => [work, longestLagMs > 0])).toEqual([
    ['A one-field commit', true],
    ['T2B', true],
  ]);
});

test('a page of plots that cannot be written is refused before the work', () => {
  const file = path.join(scratch(), 'missing/plots.html');
  const { status, stdout, stderr } = quickstore('bench', '--html', file);
  expect([status === 0, stdout]).toEqual([false, '']);
  expect(stderr).toMatch(/plots\.html.*cannot be written/);
});

test('text stays text in a page of plots', () => {
  const text = '<script>alert("&")</script>';
  const chart = { title: text, valueLabel: text, points: [{ series: text, x: 1, value: 1 }] };
  const { document } = parseHTML(renderPage(text, [chart, { ...chart, xLabel: text }]));
  expect(document.querySelectorAll('script')).toHaveLength(0);
  expect(document.querySelector('pre')!.textContent).toBe(text);
});

slowTest('bench recovery-study finds what the paper did of the log and the pages', () => {
  const { results, captions } = bench('recovery-study', '--quick');
  const t2a = (memory: string, system: string) =>
    results.find(
      (r: Record<string, string>) => r.experiment.includes(memory) && r.system === system,
    );
  expect(t2a('ample', 'wpl').logBytes).toBeGreaterThan(20 * t2a('ample', 'pd-redo').logBytes);
  expect(t2a('ample', 'pd-redo').pagesShipped).toBe(0);
  expect(t2a('tight', 'pd-esm').logBytes).toBeGreaterThan(t2a('tight', 'sd-esm').logBytes);
  // With ample memory no page is logged early, and so twice.
  const dense = results.find(
    (r: Record<string, string>) => r.system === 'pd-esm' && r.op === 'T2B',
  );
  expect(dense.logRecords).toBeLessThanOrEqual(dense.pagesShipped + 2);
  expect(captions).toEqual(expect.arrayContaining(['T2B, big: throughput']));
});

slowTest(
  'with rounds, each time of the recovery study has an interval, and each claim a verdict',
  () => {
    const flags = '--quick --experiments tight --clients 1 --rounds 2 --json'.split(' ');
    const { results, findings } = JSON.parse(
      quickstore('bench', 'recovery-study', ...flags).stdout,
    );
    expect(results).toHaveLength(10);
    for (const { lowMs, medianMs, highMs } of results)
      expect(lowMs < medianMs && medianMs < highMs).toBe(true);
    expect(findings).toMatchObject([{ claim: expect.stringContaining('T2B × 1: sd-esm, wpl') }]);
  },
);

slowTest(
  'bench caching goes on until each client has done enough, over a link no quicker than asked',
  () => {
    const flags =
      '--workloads feed --consistency o2pl-d --clients 3 --cache-percent 5 --rounds 2 --seconds 0.01';
    const [feed] = bench(
      'caching',
      ...flags.split(' '),
      '--commits',
      '30',
      '--link-mbps',
      '20',
    ).results;
    expect(feed.fewestCommits).toBeGreaterThanOrEqual(60);
    expect((8 * feed.bytesPerCommit * feed.commitsPerSecond) / 1e6).toBeLessThan(1.25 * 20);
    expect((feed.writerPerSecond + 2 * feed.readerPerSecond) / feed.commitsPerSecond).toBeCloseTo(
      1,
      0,
    );
  },
);

slowTest.each([
  '--size tiny --ops T2A --recovery adaptive,wpl --clients 0,1,2 --runs 1',
  'commits --runs 1',
  'caching --workloads feed --consistency c2pl --clients 2 --seconds 0.1',
  'deployments --clients 1 --seconds 0.1 --contention',
  'large-objects --object-mb 1 --operations 100',
  'indexes --keys 1000',
  'scale --objects 1000',
  'queries --objects 20000',
  'schemas --objects 1000',
])('bench %s writes its plots', (flags) => {
  expect(bench(...flags.split(' ')).captions).not.toContain('');
});

slowTest('bench packages measures each kind of operation, and plots it', () => {
  const profiles = path.join(scratch(), 'profiles');
  const flags = '--packages 100 --engines quickstore,heap --runs 1 --cold-runs 1 --default-caches';
  const ops = '--ops import,size,look-up,cycles,re-import';
  const { results, captions } = bench(
    'packages',
    ...`${flags} ${ops}`.split(' '),
    '--profile',
    profiles,
  );
  const figures = ['coldMs', 'warmMs', 'diskBytes', 'peakMb'];
  expect(
    results.map((r: Record<string, number>) =>
      [r.op, r.engine, ...figures.filter((name) => r[name] > 0)].join(' '),
    ),
  ).toEqual([
    'import quickstore coldMs diskBytes peakMb',
    'import heap coldMs peakMb',
    'size quickstore diskBytes',
    'look-up quickstore coldMs peakMb',
    'cycles quickstore coldMs warmMs peakMb',
    'cycles heap coldMs warmMs peakMb',
    're-import quickstore coldMs diskBytes peakMb',
    're-import heap coldMs peakMb',
  ]);
  expect(captions).toContain('cycles, warm');
  const profile = fs.readFileSync(path.join(profiles, 'import-quickstore-cold.cpuprofile'), 'utf8');
  expect(JSON.parse(profile).nodes.length).toBeGreaterThan(1);
});

slowTest('bench modelling sizes an element, and stores a large Map', () => {
  const flags =
    '--ways long-string,large-map --elements 503 --map-entries 300 --runs 1 --cold-runs 1';
  const { results, captions } = bench('modelling', ...flags.split(' '));
  expect(results).toMatchObject([
    { way: 'long-string', elements: 500, warmMs: expect.any(Number) },
    { way: 'large-map', elements: 300, warmMs: null },
  ]);
  expect(results[0].bytesPerElement).toBeGreaterThan(150);
  expect(results[0].logBytes).toBeGreaterThan(500 * 200);
  expect(captions).toEqual(expect.arrayContaining(['Warm walk', 'Storing a large Map']));
});

slowTest('bench --new-objects runs on what its own process has made', () => {
  const flags = '--size tiny --ops DELETE --recovery adaptive --runs 1 --cold-runs 2 --new-objects';
  const [{ count, logBytes }] = JSON.parse(
    quickstore('bench', ...flags.split(' '), '--json').stdout,
  ).results;
  expect([count, logBytes > 0]).toEqual([10, true]);
});

slowTest.runIf(PEERS)('bench packages gives ratios to SQLite', () => {
  const flags = '--packages 100 --ops size,scan --engines quickstore,sqlite --runs 1 --cold-runs 1';
  const [size, sqliteSize, scan, sqliteScan] = bench('packages', ...flags.split(' ')).results;
  expect([size.diskRatio, scan.warmRatio]).toEqual([
    size.diskBytes / sqliteSize.diskBytes,
    scan.warmMs / sqliteScan.warmMs,
  ]);
});

// It is long, so it runs only in a checkout that has peers of its own.
slowTest.runIf(PEERS?.startsWith(PROJECT))('every peer gives every count', () => {
  const flags = '--size tiny --ops all --recovery adaptive --peers heap,sqlite,lmdb --runs 1';
  const { results } = bench(...flags.split(' '));
  const counts = new Set(results.map(({ op, count }: Record<string, string>) => op + ' ' + count));
  expect([results.length, counts.size]).toEqual([6 * 24, 24]);
  const [ours, sqlite] = results;
  expect(ours.coldSqliteRatio).toBe(ours.coldMs / sqlite.coldMs);
  expect(bench('commits', '--peers', 'sqlite,lmdb', '--runs', '1').results).toHaveLength(5);
});
