/** Stands between a benchmark's client and its store, so that the store can seem to die or to be cut off. */
import { once } from 'node:events';
import net from 'node:net';

export class Relay {
  /** `closed` is how a store that has died looks. `silent` loses every byte, and closes nothing. */
  private state: 'open' | 'closed' | 'silent' = 'open';
  private readonly sockets = new Set<net.Socket>();
  private readonly listener = net.createServer((client) => this.accept(client));

  constructor(private readonly target: { host: string; port: number }) {}

  /** Gives its port. */
  async listen(): Promise<number> {
    await once(this.listener.listen(0, '127.0.0.1'), 'listening');
    return (this.listener.address() as net.AddressInfo).port;
  }

  /** No connection outlasts an outage. */
  become(state: Relay['state']): void {
    this.state = state;
    if (state !== 'silent') for (const socket of this.sockets) socket.destroy();
  }

  close(): void {
    this.become('closed');
    this.listener.close();
  }

  private accept(client: net.Socket): void {
    if (this.state === 'closed') return void client.destroy();
    const upstream = net.connect(this.target);
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      this.sockets.add(from.setNoDelay(true));
      from.on('data', (chunk) => this.state === 'open' && to.write(chunk));
      from.on('error', () => {});
      from.on('close', () => this.sockets.delete(from) && this.state === 'open' && to.destroy());
    }
  }
}
