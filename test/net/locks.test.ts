import { expect, onTestFinished, test, vi } from 'vitest';
import { SYSTEM_CLOCK } from '../../core/base/clock.js';
import { ClientLatches } from '../../core/net/server/client-latches.js';
import type { PageId } from '../../core/page/page.js';
import {
  converted,
  isCompatible,
  LOCK_MODES,
  type LockMode,
} from '../../core/server/locks/lock-modes.js';
import { fileResource, LockTable, type Resource } from '../../core/server/locks/lock-table.js';
import { PageLocks } from '../../core/server/locks/page-locks.js';
import { WaitsFor } from '../../core/server/locks/waits-for.js';

const [P, Q, FILE] = [10, 11, 5] as PageId[];

function manager() {
  const timers = new Set<() => void>();
  const after = (_: number, action: () => void) => (
    timers.add(action),
    () => timers.delete(action)
  );
  const table = new LockTable(new WaitsFor({ now: () => 0, wall: () => 0, after }));
  const events: string[] = [];
  const lockers = Array.from({ length: 5 }, (_, birth) => ({ birth, timeoutMs: 1 }));
  const drain = async () => (await new Promise(setImmediate), events.splice(0));
  const ask = (who: number, resource: Resource, mode: LockMode) => {
    table.acquire(lockers[who], resource, mode).then(
      () => events.push(`${who} ${mode}`),
      (error) => events.push(`${who} ${error.code}`),
    );
    return drain();
  };
  const end = (who: number) => (table.releaseAll(lockers[who]), drain());
  return { table, lockers, timers, ask, end, drain };
}

test('the tables follow from what each mode allows', () => {
  const rights = { NL: '', IS: 'r', IX: 'rw', S: 'rR', SIX: 'rRw', X: 'rRwW' }; // some pages, or ALL
  const has = (mode: LockMode, right: string) => rights[mode].includes(right);
  const excludes = (a: LockMode, b: LockMode) =>
    (has(a, 'W') && has(b, 'r')) || (has(a, 'R') && has(b, 'w'));
  for (const a of LOCK_MODES) {
    for (const b of LOCK_MODES) {
      expect(isCompatible(a, b), `${a} ${b}`).toBe(!excludes(a, b) && !excludes(b, a));
      expect(new Set(rights[converted(a, b)])).toEqual(new Set(rights[a] + rights[b]));
    }
  }
});

test('a reader waits behind a writer, and a conversion goes ahead of both', async () => {
  const { ask, end, table } = manager();
  expect([await ask(0, P, 'S'), await ask(1, P, 'S')]).toEqual([['0 S'], ['1 S']]);
  expect(
    [await ask(2, P, 'X'), await ask(3, P, 'S'), await ask(4, P, 'S'), await ask(0, P, 'X')].flat(),
  ).toEqual([]);
  expect([await end(1), await end(0), await end(2)]).toEqual([['0 X'], ['2 X'], ['3 S', '4 S']]);
  await Promise.all([end(3), end(4)]);
  expect(table.size).toBe(0);
});

test.each([
  [0, 1],
  [1, 0],
])('the younger loses a deadlock when %i waits first', async (first, second) => {
  const { ask, end } = manager();
  await Promise.all([ask(first, P, 'X'), ask(second, Q, 'X')]);
  expect([await ask(first, Q, 'S'), await ask(second, P, 'S'), await end(1)]).toEqual([
    [],
    ['1 DEADLOCK'],
    ['0 S'],
  ]);
});

test('a cycle through a place in a queue is a deadlock too', async () => {
  const { ask } = manager();
  await Promise.all([ask(0, P, 'S'), ask(1, Q, 'X'), ask(2, P, 'X'), ask(1, P, 'S')]);
  expect((await ask(0, Q, 'S')).sort()).toEqual(['1 S', '2 DEADLOCK']);
});

test('a wait that times out lets those behind it go', async () => {
  const { ask, timers, drain } = manager();
  await Promise.all([ask(0, P, 'S'), ask(1, P, 'X'), ask(2, P, 'S')]);
  [...timers][0]();
  expect([(await drain()).sort(), timers.size]).toEqual([['1 LOCK_TIMEOUT', '2 S'], 0]);
});

test('many page locks become one on their file, unless another is at work there', async () => {
  const { table, lockers, ask, end } = manager();
  const locks = new PageLocks(table, lockers[0], 3, () => {});
  const state = () => [table.modeOf(lockers[0], fileResource(FILE)), table.size];
  const read = async (page: PageId) => {
    await Promise.all([ask(0, page, 'S'), locks.intendRead(FILE)]);
    locks.keepRead(page, FILE);
  };
  await ask(1, fileResource(FILE), 'IS');
  for (const page of [20, 21, 22]) await read(page as PageId);
  expect(state()).toEqual(['S', 1]);
  for (const page of [20, 21, 22, 23, 24]) await locks.lockForWrite(page as PageId, FILE);
  expect(state()).toEqual(['SIX', 6]);
  await end(1);
  await locks.lockForWrite(25 as PageId, FILE);
  expect([state(), await ask(1, fileResource(FILE), 'IS')]).toEqual([['X', 1], []]);
});

test('a lock on a file does not stand in for a page that has turned out to be in another', async () => {
  const { table, lockers } = manager();
  const locks = new PageLocks(table, lockers[0], 3, () => {});
  for (const file of [FILE, FILE + 1]) await locks.lockForWrite(P, file as PageId);
  for (const page of [20, 21]) await locks.lockForWrite(page as PageId, FILE);
  const modes = [fileResource(FILE), P, 20 as PageId].map((held) => table.modeOf(lockers[0], held));
  expect(modes).toEqual(['X', 'X', 'NL']);
});

test('a client that keeps coming back keeps its latches for a slice of time, and no longer', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const clock = { ...SYSTEM_CLOCK, now: () => Date.now() };
  for (const next of [(): number[] => [1], () => [], (round: number) => [1, 2 + round]]) {
    const table = new LockTable(new WaitsFor(clock));
    const [busy, other] = [1, 2].map(
      (birth) => new ClientLatches(table, { birth, timeoutMs: 10_000 }, clock),
    );
    const commit = () => (busy.keepIfWanted(), busy.release(), busy.noteCommitAnswered());
    commit();
    busy.noteRequest();
    await busy.acquire([1 as PageId], () => {});
    let waitedMs: number | undefined;
    const start = Date.now();
    void other.acquire([1 as PageId], () => {}).then(() => (waitedMs = Date.now() - start));
    for (let round = 0; round < 200; round++) {
      commit();
      await vi.advanceTimersByTimeAsync(1);
      if (waitedMs !== undefined) break;
      busy.noteRequest();
      for (const page of next(round)) await busy.acquire([page as PageId], () => {});
    }
    expect(waitedMs).toBeGreaterThan(0);
    expect(waitedMs).toBeLessThan(30);
  }
});
