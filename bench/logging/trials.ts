/** One run of a transaction, in each of the ways that the recovery paper measures. */
import path from 'node:path';
import type { Transaction, Volume } from '../../core/index.js';
import {
  EmbeddedService,
  FileDisk,
  openVolumeOn,
  RANGE_LOGGING,
  timeRestart,
  watchedDisk,
} from '../../core/tools.js';
import { defineScheme, type Scheme } from '../../quickstore/recovery/index.js';
import { copyStore } from '../scratch.js';

/**
 * As near to no logging as a server allows, which takes no page without a record: one of a single byte. It
 * could not roll back, so it is only for a store that is thrown away.
 */
const NO_LOGGING = defineScheme({
  name: 'no logging',
  ship: 'log-and-pages',
  capture: () => ({
    beforeWrite: (page) => page.unprotect(),
    drain: ({ dataStart, bytes }, emit) => emit(dataStart, dataStart + 1, bytes),
    discard() {},
  }),
});

export interface Execution {
  logBytes: number;
  logRecords: number;
  executionMs: number;
  /** Of that: in the server, taking records in; and writing and syncing the log's file. */
  shipMs: number;
  writeMs: number;
}

export class Trials {
  private readonly working: string;
  private readonly spent = { shipMs: 0, writeMs: 0 };

  constructor(
    private readonly fresh: string,
    private readonly scratch: string,
    private readonly change: (tx: Transaction) => void,
  ) {
    this.working = path.join(scratch, 'working');
  }

  unlogged(): Execution {
    return this.using(NO_LOGGING, (volume) => this.execute(volume));
  }

  /** As in the paper, each change is a record of its own. */
  logged(): Execution & { analysisMs: number; redoMs: number } {
    return this.using(RANGE_LOGGING, (volume) => {
      const execution = this.execute(volume);
      // The files of an open store are what a crash would leave.
      const crashed = path.join(this.scratch, 'crashed');
      copyStore(this.working, crashed);
      return { ...execution, ...timeRestart(crashed) };
    });
  }

  /** Preparing ships every page and record, which is the paper's state before its rollback. */
  rollback(): number {
    return this.using(RANGE_LOGGING, (volume) => {
      const tx = volume.begin();
      this.change(tx);
      tx.prepare('to be rolled back');
      return timed(() => volume.resolve('to be rolled back', 'abort'));
    });
  }

  private execute(volume: Volume): Execution {
    Object.assign(this.spent, { shipMs: 0, writeMs: 0 });
    const executionMs = timed(() => {
      const tx = volume.begin();
      this.change(tx);
      tx.commit();
    });
    const { logBytes, logRecords } = volume.stats();
    return { logBytes, logRecords, executionMs, ...this.spent };
  }

  private using<T>(recovery: Scheme, use: (volume: Volume) => T): T {
    const { spent } = this;
    copyStore(this.fresh, this.working);
    const writing = <R>(work: () => R): R => {
      const startedAt = performance.now();
      const result = work();
      spent.writeMs += performance.now() - startedAt;
      return result;
    };
    const disk = watchedDisk(new FileDisk(this.working), (name, file) =>
      // While the log grows, its successor has a name that starts the same.
      name.startsWith('log')
        ? {
            write: (...args) => writing(() => file.write(...args)),
            sync: () => writing(() => file.sync()),
          }
        : {},
    );
    class Watched extends EmbeddedService {
      override shipLog(batch: Uint8Array, apply: boolean): void {
        const { writeMs } = spent;
        const elapsedMs = timed(() => super.shipLog(batch, apply));
        spent.shipMs += elapsedMs - (spent.writeMs - writeMs);
      }
    }
    const volume = openVolumeOn(new Watched(disk), { recovery });
    try {
      return use(volume);
    } finally {
      volume.close();
    }
  }
}

function timed(work: () => unknown): number {
  const startedAt = performance.now();
  work();
  return performance.now() - startedAt;
}
