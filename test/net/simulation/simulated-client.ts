import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { LinkSettings, Order } from '../../../core/net/client/link-port.js';
import { Link } from '../../../core/net/client/link.js';
import type { Dial } from '../../../core/net/client/connection.js';
import type { Attempt } from '../../support/history.js';
import { Party, type World } from './world.js';

export const KEYS = 8;
export const DIRECTORY_PAGES = 3;

export interface Report {
  waitsFor?: 'job' | 'turn' | 'notice';
  order?: Order;
  attempt?: Attempt & { id: string };
  batch?: { walker: number; seen: number[]; isDone: boolean; attempts: number; marks: boolean };
  final?: number[][];
  usedPages?: number;
  problems?: { message: string }[];
  event?: string;
  crash?: string;
}

/** A thread for applications, one after another. It and the simulation never run at once. */
export class Thread {
  private readonly turn = new Int32Array(new SharedArrayBuffer(4));
  private readonly channel = new MessageChannel();
  private readonly worker: Worker;

  constructor(time: Float64Array) {
    const port = this.channel.port2;
    const workerData = { port, turn: this.turn, time, keys: KEYS, directoryPages: DIRECTORY_PAGES };
    const file = new URL('./application.js', import.meta.url);
    this.worker = new Worker(file, { workerData, transferList: [port], execArgv: [] });
  }

  post(message: unknown) {
    this.channel.port1.postMessage(message);
  }

  run(how: 'on' | 'killed' = 'on') {
    const value = how === 'on' ? 1 : 2;
    Atomics.store(this.turn, 0, value);
    Atomics.notify(this.turn, 0);
    while (Atomics.load(this.turn, 0) === value) {
      if (Atomics.wait(this.turn, 0, value, 60_000) === 'timed-out')
        throw new Error('a thread is stuck');
    }
    const reports: Report[] = [];
    for (let next; (next = receiveMessageOnPort(this.channel.port1));) reports.push(next.message);
    return reports;
  }

  stop() {
    return this.worker.terminate();
  }
}

/** An application on a Thread, with its real Link. */
export class SimulatedClient extends Party {
  private isWaitingForNotice = false;

  constructor(
    world: World,
    private readonly thread: Thread,
    job: { settings: LinkSettings },
    dial: (client: SimulatedClient) => Dial,
    private readonly onReport: (report: Report) => void,
  ) {
    super();
    const [orders, turns] = [world.queue(this), world.queue(this)];
    const takeTurn = () => {
      for (const report of thread.run()) {
        const { order, waitsFor } = report;
        if (order) orders.events.push(() => link.take(order));
        if (waitsFor === 'turn') turns.events.push(takeTurn);
        if (waitsFor === 'job') this.isDead = true;
        this.isWaitingForNotice = waitsFor === 'notice';
        onReport(report);
      }
    };
    const link = new Link(job.settings, dial(this), world.clock(this), (notice) => {
      thread.post(notice);
      if (this.isWaitingForNotice) turns.events.push(takeTurn);
      this.isWaitingForNotice = false;
    });
    thread.post({ job });
    takeTurn();
  }

  kill() {
    if (!this.isDead) this.thread.run('killed').forEach(this.onReport);
    this.isDead = true;
  }
}
