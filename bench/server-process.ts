/** A page server for a benchmark, in a process of its own. */
import { loadServer, type RunningServer } from '../core/tools.js';
import { serve } from './isolation.js';

/** Many clients on few cores may each be kept from running for seconds. */
const CLIENT_TIMEOUT_MS = 30_000;

const ignore = (): void => {};
let server: RunningServer | undefined;

const commands = {
  /** Returns the address of each store. */
  async start({
    directories,
    cacheMb = 32,
    slowDiskMs,
    port = 0,
    clientTimeoutMs = CLIENT_TIMEOUT_MS,
  }: {
    directories: string[];
    cacheMb?: number;
    slowDiskMs?: number;
    port?: number;
    clientTimeoutMs?: number;
  }): Promise<string[]> {
    const place = { host: '127.0.0.1', port, insecure: false, maxConnections: 1000 };
    const settings = {
      ...place,
      directories,
      cacheMb,
      slowDiskMs,
      clientTimeoutMs,
    };
    const log = { info: ignore, warn: ignore, error: console.error };
    server = await (await loadServer()).serve(settings, log);
    return server.urls;
  },
  stop(): Promise<void> | undefined {
    server?.stop();
    return server?.stopped;
  },
};
export type ServerCommands = typeof commands;

serve(commands);
process.on('disconnect', () => void commands.stop());
