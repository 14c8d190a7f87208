/** Three embedded stores, with a fault at each I/O call of two transactions across them. */
import { afterEach, expect, test, vi } from 'vitest';
import { Decisions } from '../../quickstore/records/decisions.js';
import {
  open,
  QuickStoreError,
  transactionAcross,
  type RecoveryScheme,
} from '../../quickstore/index.js';
import { serviceOn, storeOn } from '../support/layers.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk, type Fault } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { isSample, sampled, slowTest } from '../support/soak.js';
import { expectCode } from '../support/stores.js';

const MIXES: RecoveryScheme[][] = [
  ['pd-esm', 'wpl', 'sd-redo'],
  ['wpl', 'sl-esm', 'pd-redo'],
];

const textFor = (version: number) => String(version).repeat(9000 + 3000 * version);

/** With `isShared` the fault takes every disk with it, as when they are on the coordinator's machine. */
function sweep(fault: Fault, isShared: boolean, stride: number) {
  const seen = new Set<string>();
  for (let target = 1; ; target += stride) {
    const disks = [0, 1, 2].map((i) => new SimulatedDisk(new Random(3 * target + i)));
    const openAll = () =>
      disks.map((disk, i) =>
        storeOn(serviceOn(disk), { recovery: MIXES[target % 2][i], cacheMb: 0.03 }),
      );
    const crashAll = () =>
      disks.forEach((disk) => (disk.crash(fault === 'kill' ? fault : 'power'), disk.reboot()));
    let stores = openAll();
    const write = (version: number) =>
      transactionAcross(stores, () => stores.forEach(({ root }) => (root.text = textFor(version))));
    write(0);

    let calls = 0;
    for (const disk of disks) {
      disk.inject = (call) => {
        if (call === 'read' || ++calls !== target) return undefined;
        if (isShared) for (const other of disks) if (other !== disk) other.crash(fault as 'power');
        return fault;
      };
    }
    let allowed = [0];
    try {
      for (const version of [1, 2]) allowed = (write(version), [version]);
    } catch (error) {
      if (!(error instanceof QuickStoreError)) throw error;
      seen.add(fault);
      if (error.code === 'COMMIT_UNKNOWN') allowed.push(allowed[0] + 1);
    }
    if (calls < target) return seen;

    // Twice, so that what one restart has brought back must survive the next.
    for (let restart = 0; restart < 2; restart++) {
      for (const disk of disks) disk.inject = () => undefined;
      crashAll();
      stores = openAll();
    }
    const isInDoubt = stores.some((store) => {
      try {
        return void store.read(() => store.root.text, { retries: 0 });
      } catch (error) {
        return (expect(String(error)).toMatch(/prepared transaction "quickstore:/), true);
      }
    });
    const texts = transactionAcross(stores, () => stores.map(({ root }) => root.text));
    const version = Number(texts[0][0]);
    if (!allowed.includes(version) || texts.some((text) => text !== textFor(version))) {
      throw new Error(
        `At I/O call ${target} the stores differ: ${texts.map((text) => text[0])}, for ${allowed}`,
      );
    }
    if (isInDoubt && version !== 1) seen.add(version === 0 ? 'aborted' : 'committed');
    expect(stores.flatMap((store) => store.verify().problems)).toEqual([]);
  }
}

afterEach(() => void vi.restoreAllMocks());

const FAULTS = [
  ['power', true],
  ['power', false],
  ['EIO', false],
  ['kill', true],
  ['ENOSPC', false],
] as const;

slowTest.each(sampled(FAULTS, 2))(
  'after %s (everywhere: %s) all have committed or none',
  (fault, isShared) => {
    const seen = sweep(fault, isShared, isShared || !isSample() ? 1 : 3);
    expect([...seen]).toEqual(
      expect.arrayContaining(isShared ? ['aborted', 'committed'] : [fault]),
    );
  },
);

slowTest.each(['commit', 'abort'] as const)(
  'the sweep catches a recovery that always says %s',
  (resolution) => {
    vi.spyOn(Decisions.prototype, 'recover').mockReturnValue(resolution);
    expect(() => sweep('power', true, 1)).toThrow(/the stores differ/);
  },
);

test('a store in memory follows a decision that its coordinator did not hear of', () => {
  const disk = new SimulatedDisk(new Random(1));
  const memory = open(':memory:');
  const stores = [storeOn(serviceOn(disk), {}), memory];
  const write = (n: number) =>
    transactionAcross(stores, () => stores.forEach(({ root }) => (root.n = n)));
  write(1);
  disk.inject = (call) => (call === 'sync' ? 'kill' : undefined);
  expectCode('COMMIT_UNKNOWN', () => write(2));
  disk.inject = () => undefined;
  disk.reboot();
  stores[0] = storeOn(serviceOn(disk), {});
  expect(transactionAcross(stores, () => stores.map(({ root }) => root.n))).toEqual([2, 2]);
});
