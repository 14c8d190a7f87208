/**
 * Runs real clients and a real server in one process. A seed chooses their algorithms, the order of
 * every message and disk call, and when either side crashes, freezes or is cut off.
 */
import { CONSISTENCY_ALGORITHMS, type Consistency } from '../../../core/base/storage-options.js';
import type { Dial } from '../../../core/net/client/connection.js';
import { HEADER_BYTES } from '../../../core/net/client/local-locks.js';
import { clientIdOf } from '../../../core/net/protocol/messages.js';
import type { Wire, WireListener } from '../../../core/net/protocol/framing.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../../quickstore/recovery/crash-test/simulated-disk.js';
import { RECOVERY_SCHEMES } from '../../support/stores.js';
import { LISTS } from './lists.js';
import { SimulatedClient, Thread, type Report } from './simulated-client.js';
import { LEASE_MS, SimulatedServer } from './simulated-server.js';
import type { Workload } from './workload.js';
import { Party, World } from './world.js';

const CLIENTS = 4;
const MAX_STEPS = 300_000;

interface Connection {
  isSevered: boolean;
  client: SimulatedClient;
  ends: Wire[];
}

/** A spy on this plants one of application.js's faults. */
export const planted = { inClients: (): string | undefined => undefined };

export class Tally {
  [event: string]: number;
}

class Simulation {
  private readonly random: Random;
  private readonly world: World;
  private readonly disk: SimulatedDisk;
  private readonly algorithms: readonly Consistency[];
  private server!: SimulatedServer;
  private clients: SimulatedClient[] = [];
  private connections: Connection[] = [];
  private readonly reports: Report[] = [];
  private last: Report = {};
  private serial = 0;
  private bug: unknown;

  constructor(
    seed: number,
    time: Float64Array,
    private readonly threads: Thread[],
    private readonly tally: Tally,
    private readonly workload: Workload,
  ) {
    const random = (this.random = new Random(seed));
    this.world = new World(random.fork(), time);
    this.disk = new SimulatedDisk(random.fork());
    const all = [...CONSISTENCY_ALGORITHMS, 'adaptive', 'adaptive'] as const;
    const some = random.chance(0.5) ? all : [random.pick(all)];
    this.algorithms = workload.isIndexed
      ? ['adaptive', 'adaptive', 'adaptive', random.pick(some)]
      : some;
  }

  async run() {
    try {
      this.startServer();
      await this.runClients([this.workload.create]);
      const plans = this.threads.map((_, client) =>
        this.workload.planFor(this.random, client, () => ++this.serial),
      );
      this.world.delayChance = 0.002;
      await this.runClients(plans, this.random.pick([0, 0.001, 0.004]));
      this.world.delayChance = 0;
      this.disk.inject = () => undefined;
      if (this.random.chance(0.3)) this.crashServer();
      // A server that is still frozen may cost the first try.
      for (let tries = 0; tries < 3 && !this.last.final; tries++)
        await this.runClients([this.workload.read]);
      while (this.world.step()) await this.settle();
    } finally {
      for (const client of this.clients) client.kill();
    }
    this.workload.check(this.reports, this.last, (event) => this.count(event));
    const { locks, copies, claimed, changesSincePasts } = this.server.store;
    if (locks.size + copies.size + claimed.size + changesSincePasts.size > 0)
      throw new Error('a lock, a copy, a claim or a snapshot outlived its client');
    this.countServer();
  }

  private async runClients(plans: unknown[], faultChance = 0) {
    this.clients = plans.map((plan, index) => this.startClient(this.threads[index], plan));
    for (let steps = 0; this.clients.some((client) => !client.isDead); steps++) {
      if (steps > MAX_STEPS || !this.world.step()) throw new Error('the clients never finish');
      await this.settle();
      if (this.random.chance(faultChance)) this.fault();
    }
  }

  private async settle() {
    await new Promise(setImmediate);
    if (this.bug) throw this.bug;
  }

  private startClient(thread: Thread, plan: unknown) {
    const { random } = this;
    const id = String(++this.serial).padStart(32, '0');
    // One that names no level speaks the protocol of the first release.
    const hasLevel = random.chance(0.85);
    if (!hasLevel) this.count('client of level 0');
    const settings = {
      ...{ location: 'the store', store: 'lists', token: '', readOnly: false },
      client: hasLevel ? clientIdOf(id) : id,
      consistency: random.pick(this.algorithms),
      // A deadlock that went unnoticed would last for ever, unless time-outs are what is tested.
      lockTimeoutMs: random.chance(0.1) ? 300 : 1e9,
      header: new SharedArrayBuffer(HEADER_BYTES),
    };
    const recovery = random.pick([...RECOVERY_SCHEMES, 'ranges']);
    const job = {
      settings,
      plan,
      isIndexed: this.workload.isIndexed,
      fault: planted.inClients(),
      recovery,
      cachePages: random.pick([2, 4, 50]),
      readAhead: random.pick([0, 2, 8]),
    };
    return new SimulatedClient(this.world, thread, job, this.dial, (report) => {
      this.reports.push(report);
      if (report.final) this.last = report;
      if (report.crash) this.bug ??= new Error(report.crash);
    });
  }

  private readonly dial =
    (client: SimulatedClient): Dial =>
    (listener) => {
      const { world, server } = this;
      const connection: Connection = { isSevered: false, client, ends: [] };
      const toClient = world.wire(client, () => listener, connection);
      const accepted: WireListener = server.host.accept(toClient, 'a client');
      const toServer = world.wire(server, () => accepted, connection);
      connection.ends = [toClient, toServer];
      this.connections.push(connection);
      return toServer;
    };

  private startServer() {
    this.server = new SimulatedServer(this.world, this.disk, (problem) => (this.bug ??= problem));
  }

  /** Each client learns of it when it next reads its socket, or not at all. */
  private crashServer() {
    this.countServer();
    this.server.isDead = this.server.syncer.isDead = true;
    this.disk.crash(this.random.pick(['power', 'kill']));
    this.disk.reboot();
    for (const { ends } of this.connections.splice(0))
      if (this.random.chance(0.6)) ends[0].destroy();
    this.startServer();
  }

  private fault() {
    const { random, world } = this;
    const client = random.pick(this.clients);
    const connection = this.connections.findLast((other) => other.client === client);
    const faults = {
      'server crash': () => this.crashServer(),
      'crash in a slow sync': () => {
        const { server } = this;
        server.syncer.frozenUntil = Infinity;
        world.clock(server).after(20, () => this.crashServer());
      },
      'client crash': () => {
        client.kill();
        if (random.chance(0.6)) connection?.ends[1].destroy();
      },
      reset: () => connection?.ends[0].destroy(),
      partition: () => connection && (connection.isSevered = true),
      freeze: () => {
        const party: Party = random.chance(0.8) ? client : this.server;
        const frozenMs = random.pick([0.5, 3]) * LEASE_MS;
        party.frozenUntil = world.time[0] + frozenMs;
        world.clock(party).after(frozenMs, () => {});
      },
      'failed write': () => {
        const fault = random.pick(['EIO', 'ENOSPC'] as const);
        this.disk.inject = (call) =>
          call === 'write' ? ((this.disk.inject = () => undefined), fault) : undefined;
      },
    };
    const [name, cause] = random.pick(Object.entries(faults));
    this.count(name);
    cause();
  }

  private countServer() {
    const { counters, waits } = this.server.store;
    for (const [name, count] of Object.entries({ ...counters, ...waits.counters }))
      this.count(name, count);
  }

  private count(event: string, times = 1) {
    this.tally[event] = (this.tally[event] ?? 0) + times;
  }
}

export async function simulate(firstSeed: number, seeds: number, workload = LISTS) {
  const tally = new Tally();
  const time = new Float64Array(new SharedArrayBuffer(16));
  const threads = Array.from({ length: CLIENTS }, () => new Thread(time));
  try {
    for (let seed = firstSeed; seed < firstSeed + seeds; seed++) {
      await new Simulation(seed, time, threads, tally, workload).run().catch((cause) => {
        const replay = `SEED=${seed} npx vitest run ${workload.testFile}`;
        throw new Error(`Seed ${seed} failed: ${cause}\nReplay it with: ${replay}`, { cause });
      });
    }
  } finally {
    await Promise.all(threads.map((thread) => thread.stop()));
  }
  return tally;
}
