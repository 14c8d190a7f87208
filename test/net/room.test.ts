/** Clients of a shared store find the room that others have freed, and get in nobody's way by looking. */
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Optimism } from '../../core/client/optimism.js';
import { openVolume } from '../../core/index.js';
import { expectToLevelOff } from '../support/churn.js';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { sampled, slowTest } from '../support/soak.js';
import { commit } from '../support/volumes.js';

const postgres = withPostgres();
const served = async () => (await startServer()).url;

const PLACES = [
  ['cb-read', served],
  ['adaptive', served],
  ['c2pl', served],
  ['cb-all', served],
  ['o2pl-i', served],
  ['PostgreSQL', async () => postgres.url()],
] as const;

const pageOf = (id: string) => Number(/\d+/.exec(id)![0]);

describe.each(sampled(PLACES, 5))('under %s', (name, start) => {
  const options = name === 'PostgreSQL' ? {} : { consistency: name };

  /** Two clients, and a file of twelve pages, with eight records on each. */
  async function twoClients() {
    const url = await start();
    const [one, other] = [1, 2].map(() => openVolume(url, { ...options, lockTimeoutMs: 500 }));
    onTestFinished(() => [one, other].forEach((volume) => volume.close()));
    const file = commit(other, (tx) => tx.createFile());
    const record = new Uint8Array(1000);
    const ids = commit(other, (tx) => tx.load(file, Array(8 * 12).fill(record)));
    return { one, other, ids, file, record };
  }

  test('a client uses the room that another has made since it last looked', async () => {
    const { one, other, ids, file, record } = await twoClients();
    const make = (count: number) =>
      commit(one, (tx) => Array.from({ length: count }, () => tx.createObject(file, record)));
    make(8 * 2);
    commit(other, (tx) => ids.forEach((id, index) => index % 8 !== 3 && tx.destroyObject(id)));
    const before = one.stats().usedPages;
    // It looks again once the file has grown by 16 pages.
    make(8 * 14 + 7 * 12);
    expect(one.stats().usedPages).toBe(before + 14);
    expect(one.verify().problems).toEqual([]);
  });

  test('looking for room neither waits for a writer, nor holds one up or loses to it', async () => {
    const { one, other, ids, file, record } = await twoClients();
    commit(other, (tx) => ids.slice(80, 84).forEach((id) => tx.destroyObject(id)));
    const writing = other.begin();
    writing.write(ids[0], 0, Uint8Array.of(1));
    const looking = one.begin();
    const made = looking.createObject(file, record);
    for (const id of ids.slice(0, 80)) writing.write(id, 0, Uint8Array.of(2));
    writing.commit();
    looking.commit();
    expect(pageOf(made)).toBe(pageOf(ids[80]));
  });

  if (name !== 'cb-read' && name !== 'PostgreSQL') return;

  slowTest.each([
    ['objects', 'reopening'],
    ['long strings', 'another deletes'],
  ] as const)('%s level off, with %s', async (shape, manner) => {
    expectToLevelOff(await start(), shape, { manner, rounds: 3, options });
  });
});

/** As in its turn, or under one of the paper's algorithms. */
const makeNoClaims = () => vi.spyOn(Optimism.prototype, 'start').mockImplementation(() => {});

test('with no claims, a client that has given way keeps off the page that a rival is filling', () => {
  makeNoClaims();
  const url = postgres.url();
  const [one, other] = [1, 2].map(() => openVolume(url));
  onTestFinished(() => [one, other].forEach((volume) => volume.close()));
  const file = commit(one, (tx) => tx.createFile());
  const record = new Uint8Array(1000);
  const make = (volume: typeof one) =>
    commit(volume, (tx) => pageOf(tx.createObject(file, record)));
  make(one);
  const losing = other.begin();
  losing.createObject(file, record);
  const rivals = make(one);
  expect(() => losing.commit()).toThrow(expect.objectContaining({ code: 'CONFLICT' }));
  expect(Array.from({ length: 30 }, () => make(other))).not.toContain(rivals);
});

/** Two clients of a file on PostgreSQL that has room on these of its twelve pages. */
function rivalsWithRoomOn(pages: number[]) {
  makeNoClaims();
  const url = postgres.url();
  const [one, other, third] = [1, 2, 3].map(() => openVolume(url));
  onTestFinished(() => [one, other, third].forEach((volume) => volume.close()));
  const file = commit(third, (tx) => tx.createFile());
  const record = new Uint8Array(1000);
  const ids = commit(third, (tx) => tx.load(file, Array(8 * 12).fill(record)));
  const doomed = ids.filter((_, index) => pages.includes(index >> 3) && index % 8 !== 3);
  commit(third, (tx) => doomed.forEach((id) => tx.destroyObject(id)));
  const make = (volume: typeof one) => commit(volume, (tx) => tx.createObject(file, record));
  /** `one` makes a record and reads the first, and loses to `winner`. */
  const lose = (winner: () => unknown) => {
    const tx = one.begin();
    tx.read(ids[0]);
    const id = tx.createObject(file, record);
    winner();
    expect(() => tx.commit()).toThrow(expect.objectContaining({ code: 'CONFLICT' }));
    return pageOf(id);
  };
  return { one, other, ids, make, lose };
}

test('a client leaves the room that it found if a rival is there too', () => {
  const { one, other, make, lose } = rivalsWithRoomOn([5]);
  const contested = lose(() => make(other));
  expect(pageOf(make(one))).not.toBe(contested);
});

test('and stays if it lost over some other page', () => {
  const { one, other, ids, make, lose } = rivalsWithRoomOn([4, 5, 6]);
  const page = lose(() => commit(other, (tx) => tx.write(ids[0], 0, Uint8Array.of(1))));
  expect(pageOf(make(one))).toBe(page);
});
