import { once } from 'node:events';
import net from 'node:net';
import { onTestFinished } from 'vitest';

/** Asked of each chunk, and with none of a close. If it returns true, that is lost. */
type Loss = (direction: 'up' | 'down', chunk: Buffer, hangUp: () => void) => unknown;

/** Stands between clients and a server on loopback, and loses what a test tells it to. */
export async function startProxy(server: { url: string; port: number }) {
  const sockets = new Set<net.Socket>();
  const proxy = {
    url: '',
    loses: undefined as Loss | undefined,
    cut: () => sockets.forEach((socket) => socket.destroy()),
  };
  const listener = net.createServer((client) => {
    const upstream = net.connect(server.port, '127.0.0.1');
    const hangUp = () => (client.destroy(), upstream.end());
    for (const [from, to, direction] of [
      [client, upstream, 'up'],
      [upstream, client, 'down'],
    ] as const) {
      sockets.add(from.setNoDelay(true));
      from.on('data', (chunk) => proxy.loses?.(direction, chunk, hangUp) || to.write(chunk));
      from
        .on('error', () => {})
        .on('close', () => proxy.loses?.(direction, Buffer.alloc(0), hangUp) || to.destroy());
    }
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  proxy.url = server.url.replace(
    `:${server.port}`,
    `:${(listener.address() as net.AddressInfo).port}`,
  );
  onTestFinished(() => (listener.close(), proxy.cut()));
  return proxy;
}
