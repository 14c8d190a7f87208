import { expect, test } from 'vitest';
import { quickstore } from '../support/cli.js';
import { slowTest } from '../support/soak.js';
import { RECOVERY_SCHEMES } from '../support/stores.js';

const QUICK = ['bench', '--size', 'TINY', '--runs', '2'];

slowTest('the table has a row for each scheme, aligned, and two runs make no winner', () => {
  const { status, stdout, stderr } = quickstore(...QUICK, '--ops', 't2a');
  expect([status, stderr]).toEqual([0, '']);
  const rows = stdout.split('\n').filter((line) => line.startsWith('│ T2A'));
  expect(rows.map((row) => row.split('│')[2].replace('*', '').trim())).toEqual(RECOVERY_SCHEMES);
  expect(new Set(rows.map((row) => row.length)).size).toBe(1);
  expect(rows.filter((row) => row.includes('*'))).toHaveLength(0);
  expect(stdout).toMatch(/what to choose, give --runs 6 or more\.\n$/);
  // As in the paper, the page schemes take faults, and the others hooks.
  const [faults, hooks] = [10, 11].map((at) => rows.map((row) => Number(row.split('│')[at]) > 0));
  expect(faults).toEqual(RECOVERY_SCHEMES.map((name) => /^pd-|wpl/.test(name)));
  expect(hooks).toEqual(faults.map((takesFaults) => !takesFaults));
});

slowTest('--json reports the counts and counters of each engine', () => {
  const flags = [
    '--ops',
    'T1,t2c',
    '--recovery',
    'WPL,pd-redo',
    '--peers',
    'heap',
    '--cache-mb',
    '0.5',
  ];
  const { machine, parameters, results } = JSON.parse(
    quickstore(...QUICK, ...flags, '--json').stdout,
  );
  expect([machine.node, parameters.size, parameters.cacheMb]).toEqual([
    process.version,
    'tiny',
    0.5,
  ]);
  expect(
    results.map((r: Record<string, unknown>) => `${r.op} ${r.engine} ${r.recovery} ${r.count}`),
  ).toEqual([
    'T1 quickstore wpl 135',
    'T1 quickstore pd-redo 135',
    'T1 heap null 135',
    'T2C quickstore wpl 540',
    'T2C quickstore pd-redo 540',
    'T2C heap null 540',
  ]);
  const [wpl, redo] = results.slice(3);
  expect(wpl.logBytes).toBeGreaterThan(8192 * wpl.pagesShipped);
  expect(redo).toMatchObject({
    clients: 1,
    pagesShipped: 0,
    writeFaults: wpl.pagesShipped,
    hookCalls: 0,
  });
  expect(Math.min(redo.coldMs, redo.medianMs, redo.logRecords, redo.bytesShipped)).toBeGreaterThan(
    0,
  );
});

test('--csv has a header and a line for each result', () => {
  const { stdout } = quickstore(...QUICK, '--ops', 'T6', '--recovery', 'sl-esm', '--csv');
  expect(stdout).toMatch(
    /^engine,recovery,op,clients,count,coldMs,.*\nquickstore,sl-esm,T6,1,27,[\d.,]+,false,\d+\n$/,
  );
});

slowTest('bench commits shows commits in flight sharing their syncs', () => {
  const flags = ['--runs', '1', '--in-flight', '32', '--json'];
  const { results } = JSON.parse(quickstore('bench', 'commits', ...flags).stdout);
  const [, alone, together] = results.map(
    (result: { commitsPerSync: number }) => result.commitsPerSync,
  );
  expect(alone).toBe(1);
  expect(together).toBeGreaterThan(16);
  expect(together).toBeLessThanOrEqual(32);
});

slowTest('bench large-objects leaves the object at least 77% full after the whole mix', () => {
  const { results } = JSON.parse(quickstore('bench', 'large-objects', '--json').stdout);
  expect(results).toHaveLength(6);
  for (const { op, utilization, pagesRead, pagesWritten } of results) {
    expect(utilization).toBeGreaterThan(0.77);
    expect([pagesRead > 1, pagesWritten > 0]).toEqual([true, op !== 'read']);
  }
});

slowTest('an operation that is undone between runs does its work each time', () => {
  const flags = ['--ops', 'T5,Q4,INSERT,DELETE', '--recovery', 'pd-redo', '--json'];
  const { results } = JSON.parse(quickstore(...QUICK, ...flags).stdout);
  expect(results.map(({ count }: { count: number }) => count > 0)).toEqual([
    true,
    true,
    true,
    true,
  ]);
  expect(results.map(({ logBytes }: { logBytes: number }) => logBytes > 0)).toEqual([
    true,
    false,
    true,
    true,
  ]);
});

slowTest('--no-transform takes write faults, where the default takes hooks', () => {
  const counters = (...flags: string[]) => {
    const { stdout } = quickstore(
      ...QUICK,
      '--ops',
      'T2B',
      '--recovery',
      'sd-redo',
      '--json',
      ...flags,
    );
    const [{ count, writeFaults, hookCalls }] = JSON.parse(stdout).results;
    return [writeFaults > 0, hookCalls / count];
  };
  expect([counters(), counters('--no-transform')]).toEqual([
    [false, 1],
    [true, 0],
  ]);
});

slowTest('--hooks gives them to all, or to none', () => {
  const hookCalls = (policy: string) => {
    const flags = ['--ops', 'T2B', '--recovery', 'pd-redo,sd-redo', '--hooks', policy, '--json'];
    const { results } = JSON.parse(quickstore(...QUICK, ...flags).stdout);
    return results.map((r: Record<string, number>) => [r.hookCalls, r.writeFaults > 0]);
  };
  expect(hookCalls('all')).toEqual([
    [135, false],
    [135, false],
  ]);
  expect(hookCalls('none')).toEqual([
    [0, true],
    [0, true],
  ]);
});

slowTest('the basic way to insert leaves a large object emptier', () => {
  const flags = '--object-mb 1 --operations 3000 --insertion all --json'.split(' ');
  const { results } = JSON.parse(quickstore('bench', 'large-objects', ...flags).stdout);
  const [improved, basic] = [results[0], results[3]];
  expect([improved.insertion, basic.insertion]).toEqual(['improved', 'basic']);
  expect(improved.utilization - basic.utilization).toBeGreaterThan(0.08);
});

slowTest('--clients runs each on a module of its own, and a warm T1 sends no message', () => {
  const flags = ['--ops', 'T1,DELETE', '--recovery', 'sd-esm', '--clients', '2', '--json'];
  const [reading, writing] = JSON.parse(quickstore(...QUICK, ...flags).stdout).results;
  expect(reading).toMatchObject({ clients: 2, served: true, count: 135, messages: 0 });
  expect([writing.count, writing.messages > 0, writing.logBytes > 0]).toEqual([10, true, true]);
});

slowTest("bench caching comes near the paper's messages for each commit", () => {
  const flags = ['--workloads', 'private', '--clients', '1', '--cache-percent', '25', '--json'];
  const { stdout } = quickstore(
    'bench',
    'caching',
    '--consistency',
    'c2pl,cb-read,o2pl-nd',
    ...flags,
  );
  const [c2pl, callback, optimistic] = JSON.parse(stdout).results;
  expect(Math.abs(c2pl.messagesPerCommit / 39 - 1)).toBeLessThan(0.3);
  for (const { messagesPerCommit, hitRate } of [callback, optimistic]) {
    expect([messagesPerCommit < 18, hitRate > 0.6]).toEqual([true, true]);
  }
});

slowTest('bench caching sends more messages as HICON writes more of its hot pages', () => {
  const flags = '--workloads HICON --consistency c2pl --clients 1 --cache-percent 25 --rounds 2';
  const { stdout } = quickstore(
    'bench',
    'caching',
    ...flags.split(' '),
    '--hot-write',
    '0,1',
    '--json',
  );
  const [never, always] = JSON.parse(stdout).results.map(
    (r: Record<string, number>) => r.messagesPerCommit,
  );
  expect(always).toBeGreaterThan(1.2 * never);
});

slowTest('bench scale compares two sizes', () => {
  expect(quickstore('bench', 'scale', '--objects', '2000').stdout).toMatch(
    / 200 │[^]* 2,000 │[^]*×10\.0 │/,
  );
});

slowTest('bench indexes counts the pages that a look-up reads', () => {
  expect(quickstore('bench', 'indexes', '--keys', '5000').stdout).toMatch(
    /btree +│ +5,000 (│[^│]+){3}│ +2 │[^]*hash +│ +5,000 (│[^│]+){3}│ +1 │/,
  );
});

test.each([
  [['bench', '--recovery', 'pd-esn'], /"pd-esn" is not one of pd-esm, sd-esm/],
  [['bench', '--ops', 'T2A,T99'], /"T99" is not one of T1, T2A/],
  [['bench', '--size', 'huge'], /tiny, small, big, medium, large/],
  [['bench', '--runs', '0'], /whole number/],
  [['bench', '--cache-mb', 'lots'], /above 0/],
  [['bench', '--json', '--csv'], /cannot be used with/],
  [['bench', '--new-objects', '--clients', '1'], /cannot be used with/],
  [['bench', '--workload', 'a.js', '--size', 'tiny'], /cannot be used with/],
  [['bench', '--hooks', 'all', '--no-transform'], /cannot be used with/],
  [['bench', 'comits'], /commits/],
  [['bench', '--json', 'commits'], /put --json after commits/],
  [['bnech'], /Did you mean bench/],
  [[], /Usage/],
])('%j is wrong usage', (args, message) => {
  const { status, stdout, stderr } = quickstore(...args);
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toMatch(message);
});
