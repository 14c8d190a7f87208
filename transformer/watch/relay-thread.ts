/** Passes the hooks' requests to the resident process, and starts that if there is none. */
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { workerData } from 'node:worker_threads';
import { lineByLine, type RelayData, type Reply } from './messages.js';

const RESIDENT = fileURLToPath(new URL('./resident.js', import.meta.url));
const MAX_SOCKET_PATH = 100;

const { port, signal } = workerData as RelayData;

function answer(reply: Reply): void {
  port.postMessage(reply);
  Atomics.store(signal, 0, 1);
  Atomics.notify(signal, 0);
}

/** What comes from the socket is run, so it lies in a folder that is this user's alone. */
function socketPath(): string {
  const user = process.getuid!();
  const folder = path.join(os.tmpdir(), `quickstore-${user}`);
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const { uid, mode } = fs.lstatSync(folder);
  const owner = [os.hostname(), process.ppid, process.cwd(), RESIDENT].join('\0');
  const file = path.join(folder, createHash('sha256').update(owner).digest('hex').slice(0, 16));
  if (uid !== user || mode & 0o077 || Buffer.byteLength(file) > MAX_SOCKET_PATH)
    throw new Error(`${folder} cannot hold the socket.`);
  return file;
}

async function connect(file: string): Promise<net.Socket> {
  const socket = net.connect(file);
  await once(socket, 'connect');
  return socket;
}

async function startResident(file: string): Promise<net.Socket> {
  const resident = spawn(process.execPath, [RESIDENT, file, `${process.ppid}`], {
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  await Promise.race([once(resident.stdout, 'data'), once(resident, 'close')]);
  return connect(file);
}

try {
  const file = socketPath();
  const socket = await connect(file).catch(() => startResident(file));
  lineByLine(socket, (reply) => answer(reply as Reply));
  socket.on('close', () => {
    port.removeAllListeners('message').on('message', () => answer({ hasFailed: true }));
    answer({ hasFailed: true });
  });
  port.on('message', (request) => socket.write(`${JSON.stringify(request)}\n`));
} catch {
  port.on('message', () => answer({ hasFailed: true }));
}
