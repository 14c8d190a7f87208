import { expect, onTestFinished } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { openVolume, type Transaction, type Volume, type VolumeOptions } from '../../core/index.js';
import { clientOn, serviceOn, volumeOn } from './layers.js';

/** Runs `body` in a transaction, and commits it. */
export function commit<T>(volume: Volume, body: (tx: Transaction) => T) {
  const tx = volume.begin();
  try {
    const result = body(tx);
    tx.commit();
    return result;
  } finally {
    tx.abort();
  }
}

export function expectSound(volume: Volume) {
  expect(volume.verify()).toEqual({ ok: true, problems: [], warnings: [] });
}

/** Opens a volume that is verified and closed when the test ends. */
export function checkedVolume(location = ':memory:', options?: VolumeOptions) {
  const volume = openVolume(location, options);
  onTestFinished(() => {
    try {
      expectSound(volume);
    } finally {
      volume.close();
    }
  });
  return volume;
}

/** A volume with tiny caches, that can be closed and opened again. */
export function tinyVolume(fanout?: number) {
  const disk = new MemoryDisk();
  const open = () => {
    const service = serviceOn(disk, { checkpointBytes: 1e6, poolPages: 32 });
    return volumeOn(clientOn(service, 'pd-esm', { cachePages: 3 }), fanout);
  };
  const context = {
    disk,
    volume: open(),
    /** Makes a change to the model, and to the volume in a transaction that ends as it is told. */
    step(ending: Ending, change: (tx: Transaction) => () => void) {
      const tx = context.volume.begin();
      const updateModel = change(tx);
      if (ending === 'abort') return tx.abort();
      tx.commit();
      updateModel();
      if (ending === 'commit') return;
      context.volume.close();
      context.volume = open();
    },
  };
  return context;
}

export type Ending = 'commit' | 'abort' | 'reopen';
export const ENDINGS: Ending[] = ['commit', 'commit', 'commit', 'commit', 'abort', 'reopen'];

export const text = (bytes: Uint8Array | undefined) => bytes && Buffer.from(bytes).toString();
