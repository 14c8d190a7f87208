import { describe, expect, test } from 'vitest';
import { sampled, slowTest } from '../support/soak.js';
import { RECOVERY_SCHEMES } from '../support/stores.js';
import { migrations } from './harness/migration-workload.js';
import { WORKLOADS } from './harness/seeded-run.js';
import { sweep } from './harness/sweep.js';

slowTest.each(sampled([2, 3], 2))(
  'the power fails at every I/O call of a volume (seed %i)',
  async (seed) => {
    const { calls } = await sweep(WORKLOADS.volume, 'pd-esm', seed, () => 'power');
    expect(calls).toBeGreaterThan(100);
  },
);

const SCHEMES = RECOVERY_SCHEMES.map((scheme, seed) => ({ scheme, seed }));

describe.each(sampled(SCHEMES))('under $scheme, at every I/O call in turn', ({ scheme, seed }) => {
  const workload = WORKLOADS.objects;

  test('the power fails', async () => {
    const { calls } = await sweep(workload, scheme, seed, () => 'power');
    expect(calls).toBeGreaterThan(100);
  });
});

describe.each(sampled(SCHEMES))(
  'under $scheme, as each I/O call fails in turn',
  ({ scheme, seed }) => {
    const workload = WORKLOADS.objects;

    slowTest('the call fails once', async () => {
      const { codes } = await sweep(workload, scheme, seed, (distance) =>
        distance === 0 ? 'EIO' : undefined,
      );
      expect(codes).toEqual(new Set(['IO_ERROR', 'COMMIT_UNKNOWN']));
    });

    slowTest('it and every later call fail', async () => {
      const { codes } = await sweep(workload, scheme, seed, () => 'EIO');
      expect(codes).toEqual(new Set(['IO_ERROR', 'COMMIT_UNKNOWN']));
    });

    slowTest('it and every later write find the disk full', async () => {
      const { codes } = await sweep(workload, scheme, seed, (_, call) =>
        call === 'write' ? 'ENOSPC' : undefined,
      );
      expect(codes).toContain('DISK_FULL');
    });
  },
);

describe.each(sampled(SCHEMES))(
  'under $scheme, at every I/O call of a store that migrates',
  ({ scheme, seed }) => {
    slowTest.each(['power', 'EIO'] as const)('%s', async (fault) => {
      const before = migrations.count;
      const { calls } = await sweep(WORKLOADS.migrations, scheme, seed, () => fault, 3);
      expect(calls).toBeGreaterThan(100);
      expect(migrations.count - before).toBeGreaterThan(calls);
    });
  },
);
