import { describe, expect, test, vi } from 'vitest';
import { judge } from '../../bench/findings.js';
import { formatCsv } from '../../bench/format.js';
import { estimateOf, medianInterval } from '../../bench/intervals.js';
import { adviceOn } from '../../bench/schemes/advice.js';
import { contendersOf } from '../../bench/schemes/comparison.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';

const random = new Random(1);
/** Log-normal, with a median of 1. */
const noise = (sigma: number) =>
  Math.exp(
    sigma *
      Math.sqrt(-2 * Math.log(1 - random.fraction())) *
      Math.cos(2 * Math.PI * random.fraction()),
  );
const draws = (count: number, sigma: number) => Array.from({ length: count }, () => noise(sigma));

test.each([
  ['a median', medianInterval, [6, 20, 100]],
  ['a mean of rounds', estimateOf, [2, 5, 30]],
])('the interval of %s holds the truth about 95 times in 100', (_, intervalOf, counts) => {
  for (const count of counts) {
    const intervals = Array.from({ length: 2000 }, () => intervalOf(draws(count, 0.3))!);
    const share = intervals.filter(({ low, high }) => low <= 1 && high >= 1).length / 2000;
    expect([count, share > 0.93 && share < 0.985]).toEqual([count, true]);
  }
});

describe('a winner', () => {
  /** Each process has its own luck. */
  async function wins(costs: Record<string, number>, runs = 20) {
    const race = async (names: string[]) =>
      new Map(
        names.map((name) => {
          const luck = noise(0.08);
          return [name, draws(runs, 0.1).map((each) => each * luck * costs[name])];
        }),
      );
    let count = 0;
    for (let i = 0; i < 500; i++) {
      const contenders = await contendersOf(await race(Object.keys(costs)), race, {
        isThorough: false,
        tookTurns: true,
      });
      if (contenders.length === 1) count++;
    }
    return count / 500;
  }

  test('is seldom found among equals, though a process may be lucky', async () => {
    expect(await wins({ a: 1, b: 1 })).toBeLessThan(0.05);
    expect(await wins({ a: 1, b: 1 }, 400)).toBeLessThan(0.1);
  });

  test('is mostly found when it is well ahead, and never from too few runs', async () => {
    expect(await wins({ a: 1.4, b: 1, c: 1.45, d: 1.5, e: 3 })).toBeGreaterThan(0.8);
    expect(await wins({ a: 9, b: 1 }, 5)).toBe(0);
  });

  test('that is far ahead needs no rematch', async () => {
    const rematch = vi.fn();
    const times = new Map([
      ['a', draws(20, 0.05).map((ms) => 3 * ms)],
      ['b', draws(20, 0.05)],
    ]);
    expect([
      await contendersOf(times, rematch, { isThorough: true, tookTurns: true }),
      rematch.mock.calls,
    ]).toEqual([['b'], []]);
  });
});

test.each([
  [
    { x: 'adaptive wpl', y: 'adaptive' },
    'Keep the default, adaptive: nothing here is ahead of it by more than the noise.',
  ],
  [
    { x: 'adaptive wpl', y: 'wpl' },
    'Choose wpl: nothing here is ahead of it by more than the noise.',
  ],
  [{ x: 'wpl mine' }, 'Choose wpl or mine: nothing here is ahead of them by more than the noise.'],
  [
    { x: 'wpl', y: 'mine adaptive', z: 'mine adaptive' },
    'Choose by the work that matters most to you: adaptive for y and z; wpl for x.',
  ],
])('the advice on %j', (contenders, advice) => {
  const entrants = ['adaptive', 'wpl', 'mine'];
  const comparisons = Object.entries(contenders).map(([op, names]) => ({
    op,
    entrants,
    contenders: names.split(' '),
  }));
  expect(adviceOn({ parameters: { runs: 20 }, results: [], comparisons } as never)).toBe(advice);
});

test.each([
  [[105, 1], 'holds'],
  [[128, 2], 'same way, larger'],
  [[102, 0.1], 'same way, smaller'],
  [[128, 24], 'same way'],
  [[105, 5], 'no difference seen'],
  [[90, 1], 'reversed'],
])("a paper's gain of 5 to 7%%, against %j: %s", ([value, margin], verdict) => {
  const slower = { value, low: value - margin, high: value + margin };
  expect(judge('', [1.05, 1.07], slower, { value: 100, low: 99, high: 101 }).verdict).toBe(verdict);
});

test('text stays text in CSV', () => {
  expect(formatCsv([{ a: '=1+1', b: 'x,"y"', c: -1, d: '@z' }])).toBe(
    'a,b,c,d\n\'=1+1,"x,""y""",-1,\'@z',
  );
});
