/** The archiver's thread. A commit is archived in time even if the application never returns to its event loop. */
import { receiveMessageOnPort } from 'node:worker_threads';
import { FileDisk } from '../../disk/file-disk.js';
import { joinApplication } from '../../thread/thread-side.js';
import { Archiver, DEFAULT_PACE } from './archiver.js';
import { Board, type Notice, type Order } from './board.js';

const ROUND_MS = 300;

export interface ArchiveThreadData {
  readonly storePath: string;
  readonly archivePath: string;
  readonly memory: SharedArrayBuffer;
  readonly id: number;
  readonly checkpointBytes: number;
}

const { data, port, notify } = joinApplication<ArchiveThreadData, Notice>();
const board = new Board(data.memory);
const disks = [new FileDisk(data.storePath), new FileDisk(data.archivePath)] as const;
const archiver = new Archiver(...disks, board, { ...DEFAULT_PACE, ...data }, notify);

while (!archiver.isStopped) {
  const startedAt = performance.now();
  for (let received; (received = receiveMessageOnPort(port));)
    archiver.take(received.message as Order);
  if (!archiver.work() && !archiver.isStopped)
    board.sleep(Math.max(0, startedAt + ROUND_MS - performance.now()));
}
