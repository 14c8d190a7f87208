import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import readline from 'node:readline';
import { expect, onTestFinished } from 'vitest';
import { quickstore } from './cli.js';
import { PROJECT, scratch } from './stores.js';

export { CONSISTENCY_ALGORITHMS } from '../../core/base/storage-options.js';

/** A process that is killed when the test ends, whose lines can be awaited one by one. */
export class Child {
  readonly process: ChildProcess;
  readonly exited: Promise<number | string>;
  stderr = '';
  private readonly lines: AsyncIterator<string>;

  constructor(args: string[], env: Record<string, string> = {}, isKept = false) {
    this.process = spawn(process.execPath, args, {
      cwd: PROJECT,
      env: { ...process.env, QUICKSTORE_TOKEN: '', ...env },
    });
    this.process.stderr!.on('data', (chunk) => (this.stderr += chunk));
    this.exited = once(this.process, 'close').then(([status, signal]) => status ?? signal);
    this.lines = readline.createInterface(this.process.stdout!)[Symbol.asyncIterator]();
    if (!isKept) onTestFinished(() => this.kill().then(() => {}));
  }

  async line(): Promise<string> {
    const { value, done } = await this.lines.next();
    if (done) throw new Error(`The process ended (${await this.exited}): ${this.stderr}`);
    return value;
  }

  async json() {
    return JSON.parse(await this.line());
  }

  /** Lets a script go on from `await go()`. */
  go() {
    this.process.stdin!.write('\n');
  }

  kill(signal: NodeJS.Signals = 'SIGKILL') {
    this.process.kill(signal);
    return this.exited;
  }
}

export interface ServerOptions {
  flags?: string[];
  env?: Record<string, string>;
  directories?: string[];
  /** Under `build` each module is a file of its own, and a fault can be planted in it. */
  from?: 'dist' | 'build';
  /** The command's file, for another package's server. */
  main?: string;
  /** It outlives the test, and the caller stops it. */
  isKept?: boolean;
}

/** A real `quickstore serve`, on a loopback port that it keeps when it is restarted. */
export async function startServer({
  flags = [],
  env,
  isKept,
  from = 'dist',
  main = `${from}/cli/main.js`,
  directories = [path.join(scratch(), 'app.qs')],
}: ServerOptions = {}) {
  const start = async (port: string) => {
    const child = new Child(
      [main, 'serve', ...directories, '--port', port, '--log-level', 'warn', ...flags],
      env,
      isKept,
    );
    const urls: string[] = [];
    while (urls.length < directories.length)
      urls.push((await child.line()).replace('listening on ', ''));
    return { child, urls, url: urls[0], port: Number(new URL(urls[0]).port) };
  };
  const server = {
    ...(await start('0')),
    directory: directories[0],
    async restart(signal?: NodeJS.Signals, successor = main) {
      await server.child.kill(signal);
      main = successor;
      Object.assign(server, await start(String(server.port)));
    },
    stats() {
      const { stdout, stderr } = quickstore('admin', server.url, 'stats', '--json');
      expect(stderr).toBe('');
      const { stores, ...rest } = JSON.parse(stdout);
      return { ...rest, ...stores[0] };
    },
  };
  return server;
}

/** Runs a script on the built package. It has `url`, the classes of `fixtures/shared.js`, `say` and `go`. */
export function startClient(url: string, script: string) {
  const source = `import { open, transactionAcross } from './dist/quickstore/index.js';
    import { Cell, Log, classes, go, say, sleep } from './test/fixtures/shared.js';
    const url = ${JSON.stringify(url)};
    ${script}`;
  return new Child(['--input-type=module', '-e', source]);
}
