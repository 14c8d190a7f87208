/** The resident process. Its arguments are its socket's path, and the id of the watcher, with which it ends. */
import fs from 'node:fs';
import net from 'node:net';
import { QuickStoreError } from '../../core/base/errors.js';
import { ModuleCompiler } from '../module-compiler.js';
import { lineByLine, type Reply, type Request } from './messages.js';

const CHECK_EVERY_MS = 500;

const [file, watcher] = process.argv.slice(2);
const compiler = new ModuleCompiler();

function replyTo([method, first, second]: Request): Reply {
  try {
    return { value: compiler[method](first, second) };
  } catch (error) {
    if (!(error instanceof QuickStoreError)) return { hasFailed: true };
    return { refusal: { code: error.code, message: error.message } };
  }
}

function end(): never {
  fs.rmSync(file, { force: true });
  process.exit();
}

const server = net.createServer((socket) => {
  compiler.startAgain();
  lineByLine(socket, (request) => socket.write(`${JSON.stringify(replyTo(request as Request))}\n`));
});
fs.rmSync(file, { force: true });
server.listen(file, () => console.log('listening'));

for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, end);
setInterval(() => {
  try {
    process.kill(Number(watcher), 0);
  } catch {
    end();
  }
}, CHECK_EVERY_MS);
