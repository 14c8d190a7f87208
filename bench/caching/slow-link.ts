/**
 * The paper's network, in a process of its own: one wire that all the clients share. It carries a message at
 * a time, in either direction, in the order in which they came.
 */
import { once } from 'node:events';
import net from 'node:net';
import { serve } from '../isolation.js';

/** A timer cannot wait for less than a millisecond. What leaves early is made up for by the next. */
const EARLY_MS = 0.5;

const queue: { dueAt: number; deliver: () => unknown }[] = [];
let msPerByte = 0;
let idleAt = 0;
let isWaiting = false;

function carry(bytes: number, deliver: () => unknown): void {
  idleAt = Math.max(idleAt, performance.now()) + bytes * msPerByte;
  queue.push({ dueAt: idleAt, deliver });
  if (!isWaiting) deliverDue();
}

function deliverDue(): void {
  while (queue.length > 0 && queue[0].dueAt <= performance.now() + EARLY_MS)
    queue.shift()!.deliver();
  isWaiting = queue.length > 0;
  if (isWaiting) setTimeout(deliverDue, Math.max(1, queue[0].dueAt - performance.now()));
}

function join(from: net.Socket, to: net.Socket): void {
  from.setNoDelay();
  from.on('data', (chunk: Buffer) => carry(chunk.length, () => to.write(chunk)));
  from.on('close', () => carry(0, () => to.end()));
  from.on('error', () => {});
}

const commands = {
  /** Returns the address by which to reach the store through it. */
  async start(address: string): Promise<string> {
    const url = new URL(address);
    const { hostname: host, port } = url;
    const server = net.createServer((client) => {
      const upstream = net.connect({ host, port: Number(port) });
      join(client, upstream);
      join(upstream, client);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    url.port = String((server.address() as net.AddressInfo).port);
    return url.href;
  },
  /** In megabits a second. 0 takes the limit off. */
  setSpeed(mbps: number): void {
    msPerByte = mbps > 0 ? 8 / (1000 * mbps) : 0;
  },
};
export type LinkCommands = typeof commands;

serve(commands);
process.on('disconnect', () => process.exit());
