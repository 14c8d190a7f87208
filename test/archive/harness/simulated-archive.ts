/** An archive on a simulated disk. Its archiver runs in this thread, a round at a time, where a seed says so. */
import { Archiver } from '../../../core/archive/writing/archiver.js';
import { Board, type Notice } from '../../../core/archive/writing/board.js';
import { Link } from '../../../core/archive/writing/link.js';
import type { Disk } from '../../../core/disk/disk.js';
import { MemoryDisk } from '../../../core/disk/memory-disk.js';
import { restoreOn } from '../../../core/maintenance/restore.js';
import type { Archiving } from '../../../core/server/archive-link.js';
import type { Random } from '../../../quickstore/recovery/crash-test/random.js';
import {
  SimulatedDisk,
  type Fault,
} from '../../../quickstore/recovery/crash-test/simulated-disk.js';

export const DAY_MS = 86_400_000;
export const UNCHECKED = () => ({ ok: true, problems: [], warnings: [] });

export class SimulatedArchive {
  readonly disk;
  readonly warnings: string[] = [];
  time = Date.UTC(2030, 0, 1);
  /** How far the time moves at each reading. */
  tick = () => 1;
  /** Of a round of the archiver, each time that the server attends to it. */
  roundChance = 0;
  /** Of a fault, at each call on the archive's disk. */
  faultChance = 0;
  faults = 0;
  sharesPower = false;
  /** Of the archive's disk coming back, at each round or opening. */
  rebootChance = 1;
  pace = { mergeCount: 32, pagesPerRound: 2048 };
  /** Told when a store is opened or restarted, and after each commit record. */
  onLink = () => {};
  onCommit = () => {};
  link: Link | undefined;
  /** Runs one round of the latest archiver. */
  round = () => {};
  private elapsedMs = 0;

  constructor(private readonly random: Random) {
    this.disk = new SimulatedDisk(random.fork());
  }

  archiving(store: Disk): Archiving {
    const { random, disk } = this;
    const isStoreDown = () => store instanceof SimulatedDisk && store.isDown;
    const mayReboot = () => {
      if (disk.isDown && !isStoreDown() && random.chance(this.rebootChance)) disk.reboot();
    };
    disk.inject = (call) => {
      if (isStoreDown()) return random.pick<Fault>(['power', 'kill']);
      if (call === 'read' || this.faultChance === 0 || !random.chance(this.faultChance)) return;
      this.faults++;
      const fault = random.pick<Fault>(['EIO', 'ENOSPC', 'power']);
      // The two disks may be on one machine, or not.
      if (fault === 'power' && this.sharesPower && random.chance(0.3))
        (store as SimulatedDisk).crash();
      return fault;
    };
    return {
      checkUnused() {},
      link: (archived) => {
        mayReboot();
        const id = random.between(1, 2 ** 22) * 2 ** 24;
        const board = new Board();
        board.set('durable', archived.endLsn);
        const notices: Notice[] = [];
        const settings = { id, checkpointBytes: archived.checkpointBytes, ...this.pace };
        const archiver = new Archiver(store, disk, board, settings, (notice) =>
          notices.push(notice),
        );
        const round = (this.round = () => {
          mayReboot();
          if (!archiver.isStopped) archiver.work();
        });
        const runner = {
          send: archiver.take.bind(archiver),
          receive: (limitMs: number) => {
            const isDue = limitMs > 0 || (this.roundChance > 0 && random.chance(this.roundChance));
            if (notices.length === 0 && isDue) round();
            return notices.shift();
          },
          close: () => archiver.stop(),
        };
        const link = (this.link = new Link(archived, board, runner, {
          path: disk.pathOf(),
          firstTag: id,
          now: () => (this.time += this.tick()),
          elapsedMs: () => (this.elapsedMs += 101),
          warn: (message) => this.warnings.push(message),
        }));
        const noteCommit = link.noteCommit.bind(link);
        link.noteCommit = (...args) => (noteCommit(...args), this.onCommit());
        this.onLink();
        return link;
      },
    };
  }

  /** Anything may happen to it, at any moment. */
  beHostile() {
    const { random } = this;
    this.roundChance = random.pick([0.02, 0.2, 0.6]);
    this.faultChance = random.pick([0, 0.002, 0.02]);
    this.rebootChance = random.pick([1, 0.3, 0.05]);
    this.pace = { mergeCount: random.pick([2, 2, 3, 32]), pagesPerRound: random.pick([1, 4, 100]) };
    // So that a base is often a week old.
    this.tick = () => (random.chance(0.1) ? 4 * DAY_MS : 1);
  }

  beCalm() {
    this.faultChance = 0;
    this.rebootChance = 1;
  }

  get hasCaughtUp() {
    return this.link?.lag().archiveLagMs === 0;
  }

  restore(time?: number, from: Disk = this.disk) {
    const disk = new MemoryDisk();
    return { disk, ...restoreOn(from, disk, { time }, UNCHECKED) };
  }
}
