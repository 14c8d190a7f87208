import fs from 'node:fs';
import net from 'node:net';
import type { DirectoryLock, LockMode } from '../disk.js';

/** Of one kind of lock. It is `refused` only because somebody holds it. */
export type Outcome = 'taken' | 'refused' | 'unavailable';

/** All that one opener holds in order to lock a directory. */
export class Claim implements DirectoryLock {
  readonly isShared: boolean;
  private readonly cleanups: (() => void)[] = [];

  constructor(
    readonly directory: string,
    mode: LockMode,
  ) {
    this.isShared = mode === 'shared';
  }

  keepOpen(descriptor: number): number {
    this.onRelease(() => fs.closeSync(descriptor));
    return descriptor;
  }

  /** Keeps the socket, if there is one, and says whether there is. */
  keepListening(socket: net.Server | undefined): boolean {
    if (socket) this.onRelease(() => socket.close());
    return socket !== undefined;
  }

  /** The last to be given is the first to be run. */
  onRelease(cleanup: () => void): void {
    this.cleanups.push(cleanup);
  }

  release(): void {
    while (this.cleanups.length > 0) this.cleanups.pop()!();
  }
}

/** Undefined if it fails. The bind happens inside listen(), but the reason comes too late for us. */
export function listenAt(address: string): net.Server | undefined {
  const server = net.createServer((connection) => connection.destroy());
  server.on('error', () => {});
  server.listen({ path: address, exclusive: true });
  return server.listening ? server.unref() : undefined;
}

/** Later ones sort after earlier ones, as far as clocks agree. */
export function uniqueWord(): string {
  const hex = (value: number): string => Math.floor(value).toString(16).padStart(12, '0');
  return hex(Date.now()) + hex(Math.random() * 2 ** 48);
}
