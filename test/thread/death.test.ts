/** The application is blocked while it waits for one of our threads, and must still learn of its death. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { encodeFrame } from '../../core/net/protocol/framing.js';
import { SERVER_MESSAGE } from '../../core/net/protocol/messages.js';
import { confineDefaults } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { startClient, startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { PROJECT, scratch } from '../support/stores.js';

/** So the driver's thread finds no socket, and a thread that works gives DISCONNECTED. */
beforeEach(() => confineDefaults(scratch()));

const EAT_MEMORY = 'for (const all = []; ; ) all.push({ n: all.length });';

function preload(inWorker: string) {
  const file = path.join(scratch(), 'a preload.cjs');
  fs.writeFileSync(file, `if (!require('node:worker_threads').isMainThread) { ${inWorker} }`);
  return `--require ${JSON.stringify(file)}`;
}

function errorOfOpening(NODE_OPTIONS: string, before = '', command = [process.execPath]) {
  const source = `import { open } from './dist/quickstore/index.js';
    import fs from 'node:fs';
    const { stdout } = process;
    ${before}
    try { open('postgres://?store=app'); } catch (error) { stdout.write(error.code + ': ' + error.message); }`;
  const [program, ...args] = [...command, '--input-type=module', '-e', source];
  const env = { ...process.env, NODE_OPTIONS };
  return spawnSync(program, args, { cwd: PROJECT, env, encoding: 'utf8', timeout: 60_000 }).stdout;
}

test('a preload that fails in a worker is named', () => {
  expect(errorOfOpening(preload("process.chdir('.')"))).toMatch(
    /^INVALID_OPTION.*chdir\(\) is not supported in workers.*NODE_OPTIONS/,
  );
});

slowTest.each([
  ['exits as it starts', 'process.exit(3)', /^INVALID_OPTION.*exited with code 3/],
  ['runs out of memory as it starts', EAT_MEMORY, /^INVALID_OPTION.*out of memory/],
  [
    'runs out of memory',
    `process.nextTick(() => { ${EAT_MEMORY} })`,
    /^COMMIT_UNKNOWN.*out of memory/,
  ],
  ['throws', "process.nextTick(() => { throw new Error('boom') })", /^COMMIT_UNKNOWN.*boom/],
  [
    'is only slow',
    'const spin = () => { for (const end = Date.now() + 600; Date.now() < end; ); }; spin(); process.nextTick(spin)',
    /^DISCONNECTED.*ENOENT/,
  ],
])("when the driver's thread %s, the error says so", (_, code, error) => {
  expect(errorOfOpening(`--max-old-space-size=32 ${preload(code)}`)).toMatch(error);
});

slowTest('a flag that only a whole process can take does not keep a thread from starting', () => {
  const options = `--use-openssl-ca --title=shop ${preload("throw new Error('loaded')")}`;
  expect(errorOfOpening(options)).toMatch(/^INVALID_OPTION.*\(loaded\)/);
  expect(errorOfOpening('--use-openssl-ca --title=shop')).toMatch(/^DISCONNECTED/);
});

slowTest('a thread that may not start, or has no file to start with, says so', () => {
  const model = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  expect(errorOfOpening('', '', [process.execPath, model, '--allow-fs-read=*'])).toMatch(
    /^IO_ERROR.*--allow-worker/,
  );
  const limited = ['sh', '-c', 'ulimit -n 128; exec "$@"', 'sh', process.execPath];
  const useUp = `const files = []; try { for (;;) files.push(fs.openSync('package.json')); } catch {}
    files.slice(-2).forEach((file) => fs.closeSync(file));`;
  expect(errorOfOpening('', useUp, limited)).toMatch(/^IO_ERROR.*EMFILE/);
});

slowTest(
  "when the link's thread dies, a call that waits and a commit in flight both fail",
  async () => {
    const proxy = await startProxy(await startServer());
    // Each word that a commit is durable is made into one about no commit, so that it stays in flight.
    const durable = (sequence: number) =>
      encodeFrame(SERVER_MESSAGE, { type: 'durable', sequence });
    proxy.loses = (direction, chunk) => {
      for (let sequence = 1; direction === 'down' && sequence < 10; sequence++) {
        const at = chunk.indexOf(durable(sequence));
        if (at >= 0) chunk.set(durable(0), at);
      }
    };
    // Node terminates a worker that has run out of memory, just as here.
    const client = startClient(
      proxy.url,
      `const report = ({ code, message }) => say(code + ': ' + message);
    const start = async () => [open(url), await new Promise((resolve) => process.once('worker', resolve))];
    const [a, first] = await start();
    const commit = a.transactionAsync(() => (a.root.n = 1));
    first.terminate();
    await commit.catch(report);

    const [b, second] = await start();
    second.terminate();
    try { b.transaction(() => (b.root.n = 2)); } catch (error) { report(error); }`,
    );
    const death = expect.stringMatching(/^COMMIT_UNKNOWN.*out of memory/);
    expect([await client.json(), await client.json()]).toEqual([death, death]);
  },
);
