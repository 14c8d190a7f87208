/** One store's disk work. It has a thread to itself, so no sync ever holds up the network or the locks. */
import { parentPort, workerData } from 'node:worker_threads';
import { FileDisk } from '../../disk/file-disk.js';
import { scratchOnDisk } from '../../disk/scratch-file.js';
import { slowDisk } from '../../disk/watched-disk.js';
import { DEFAULT_SETTINGS } from '../../server/settings.js';
import { Engine } from '../../server/shared/engine.js';
import { runCall, type Call } from './engine-port.js';

export interface EngineThreadData {
  readonly directory: string;
  readonly poolPages: number;
  readonly slowDiskMs: number | undefined;
}

const { directory, poolPages, slowDiskMs } = workerData as EngineThreadData;
const disk = new FileDisk(directory);
const engine = new Engine(
  slowDiskMs ? slowDisk(disk, slowDiskMs) : disk,
  { ...DEFAULT_SETTINGS, poolPages },
  scratchOnDisk,
);
parentPort!.on('message', (call: Call) =>
  runCall(engine, call, (outcome) => parentPort!.postMessage(outcome)),
);
