/**
 * The seeded crash test, with an archive and faults on either disk. Afterwards it restores to many times.
 *
 *  1. Whatever point a restore reports, the store is the model as of that point, which is not after the time asked for.
 *  2. If the store once reported no lag, a restore to that time gives the model as it was then.
 */
import { isDeepStrictEqual } from 'node:util';
import { EmbeddedService } from '../../../core/server/embedded-service.js';
import { live, Tally } from '../../../quickstore/recovery/crash-test/life.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import type { SimulatedDisk } from '../../../quickstore/recovery/crash-test/simulated-disk.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';
import { WORKLOADS } from '../../crash/harness/seeded-run.js';
import type { SchemeName } from '../../support/layers.js';
import { SimulatedArchive } from './simulated-archive.js';

const { objects, bytes, volume, collections } = WORKLOADS;
const RESTORES = 4;

export class ArchiveTally extends Tally {
  restores = 0;
  archiveFaults = 0;
  branches = 0;
  laterBases = 0;
  merges = 0;
  readonly schemes = new Set<string>();
}

export interface Tampering {
  /** Done to the archive before the restores. */
  archive(disk: SimulatedDisk, random: Random): void;
}

async function archivedLife(seed: number, tally: ArchiveTally, tampering?: Tampering) {
  const random = new Random(seed);
  const workload = random.pick([objects, bytes, volume, volume, collections]);
  const archive = new SimulatedArchive(random.fork());
  archive.beHostile();
  archive.sharesPower = true;

  // What a restart has left is not known until the store is next read.
  const timeline: { time: number; model?: unknown }[] = [{ time: 0, model: workload.empty() }];
  const promises: number[] = [];
  let changing: unknown;
  const resolve = (model: unknown) => {
    for (const entry of timeline) entry.model ??= workload.copy(model);
  };
  archive.onLink = () => timeline.push({ time: ++archive.time });
  archive.onCommit = () => {
    if (changing === undefined) return;
    resolve(timeline.findLast(({ model }) => model !== undefined)!.model);
    timeline.push({ time: archive.time, model: changing });
  };
  const watched: Workload<unknown, SchemeName> = {
    ...workload,
    open(service, scheme, options) {
      changing = undefined;
      const session = workload.open(service, scheme, options);
      tally.schemes.add(scheme);
      const ending =
        <T>(run: (body: () => void) => T) =>
        (body: () => void) => {
          if (archive.hasCaughtUp) promises.push(archive.time);
          try {
            return run(body);
          } finally {
            changing = undefined;
            if (random.chance(archive.roundChance)) archive.round();
          }
        };
      return {
        ...session,
        transaction: ending(session.transaction),
        transactionAsync: session.transactionAsync && ending(session.transactionAsync),
        change: (model, choices) => session.change((changing = model), choices),
        read() {
          const found = session.read();
          resolve(found);
          return found;
        },
      };
    },
  };
  await live(watched, random.fork(), tally, (disk, isLast) => {
    if (isLast) archive.beCalm();
    return { archiving: archive.archiving(disk) };
  });
  if (!archive.hasCaughtUp) throw new Error('closing left the archive behind');

  const names = archive.disk.list() as string[];
  const bases = names.filter((name) => name.endsWith('.base'));
  const branches = new Set(bases.map((name) => name.slice(0, 18))).size;
  tally.archiveFaults += archive.faults;
  tally.branches += branches;
  tally.laterBases += bases.length - branches;
  tally.merges += names.filter((name) => /[1-9]\.commits$/.test(name)).length;
  tampering?.archive(archive.disk, random);

  const { describe = (model: unknown) => model } = workload;
  const check = (time: number, isPromised: boolean) => {
    let restored;
    try {
      restored = archive.restore(time);
    } catch (error) {
      if (!isPromised && /reaches back to/.test(String(error))) return;
      throw error;
    }
    if (restored.time > time) throw new Error('the restore went past its time');
    const session = workload.open(new EmbeddedService(restored.disk), workload.schemes[0], random);
    const [problem] = session.verify().problems;
    if (problem) throw new Error(`verify found: ${problem.message}`);
    const found = describe(session.read());
    session.close();
    const isAsOf = (moment: number) =>
      isDeepStrictEqual(found, describe(timeline.findLast((each) => each.time <= moment)!.model));
    if (!isAsOf(restored.time)) throw new Error('the store is not the model as of its commit');
    if (isPromised && !isAsOf(time)) throw new Error('the restore lacks an archived commit');
    tally.restores++;
  };
  check(archive.time, true);
  for (let i = 0; i < RESTORES; i++) {
    if (promises.length > 0) check(random.pick(promises), true);
    check(random.pick(timeline.slice(1)).time + random.between(-1, 1), false);
  }
}

export async function runArchived(firstSeed: number, seeds: number, tampering?: Tampering) {
  const tally = new ArchiveTally();
  for (let seed = firstSeed; seed < firstSeed + seeds; seed++) {
    try {
      await archivedLife(seed, tally, tampering);
    } catch (cause) {
      const replay = `SEED=${seed} npx vitest run test/archive/seeded.test.ts`;
      throw new Error(`Seed ${seed} failed: ${cause}\nReplay it with: ${replay}`, { cause });
    }
  }
  return tally;
}
