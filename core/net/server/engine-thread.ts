/** One store's disk work. It has a thread to itself, so no sync ever holds up the network or the locks. */
import { parentPort, workerData } from 'node:worker_threads';
import { archivingTo } from '../../archive/writing/archiving.js';
import { FileDisk } from '../../disk/file-disk.js';
import { scratchOnDisk } from '../../disk/scratch-file.js';
import { slowDisk } from '../../disk/watched-disk.js';
import { DEFAULT_SETTINGS } from '../../server/settings.js';
import { Engine } from '../../server/shared/engine.js';
import { runCall, type Call } from './engine-port.js';

export interface EngineThreadData {
  readonly directory: string;
  readonly archive: string | undefined;
  readonly poolPages: number;
  readonly slowDiskMs: number | undefined;
}

export interface Warning {
  readonly warning: string;
}

const { directory, archive, poolPages, slowDiskMs } = workerData as EngineThreadData;
const warn = (warning: string): void => parentPort!.postMessage({ warning } satisfies Warning);
const archiving = archive === undefined ? undefined : archivingTo(archive, directory, warn);
const disk = new FileDisk(directory);
const engine = new Engine(
  slowDiskMs ? slowDisk(disk, slowDiskMs) : disk,
  { ...DEFAULT_SETTINGS, poolPages, archiving },
  scratchOnDisk,
);
parentPort!.on('message', (call: Call) =>
  runCall(engine, call, (outcome) => parentPort!.postMessage(outcome)),
);
