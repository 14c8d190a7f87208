/** Servers on loopback that ask for the password in ways that the address forbids, and record the answer. */
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import tls from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { selfSigned } from '../support/certificate.js';
import { confineDefaults, PASSWORD } from '../support/postgres.js';
import { startClient } from '../support/servers.js';
import { sampled } from '../support/soak.js';
import { scratch } from '../support/stores.js';

function message(type: string, body: Buffer) {
  const head = Buffer.from(`${type}....`);
  head.writeUInt32BE(4 + body.length, 1);
  return Buffer.concat([head, body]);
}
const request = (kind: number, details = '') =>
  message('R', Buffer.from(`\0\0\0${String.fromCharCode(kind)}${details}`));
const [OK, PLAIN, MD5, GSS] = [request(0), request(3), request(5, 'salt'), request(7)];
const SCRAM = request(10, 'SCRAM-SHA-256\0\0');
const READY = message('Z', Buffer.from('I'));
const GO_AWAY = message('E', Buffer.from('SFATAL\0C28P01\0Mgo away\0\0'));
const together = (...messages: Buffer[]) => Buffer.concat(messages);
const challenge = (answer: string) =>
  request(11, `r=${/,r=(.*)/.exec(answer)![1]}x,s=c2FsdA==,i=1`);

/** Each step replies to one message of the client's. A list is sent a piece at a time. */
type Step = Buffer | Buffer[] | ((answer: string) => Buffer);

async function startRecorder(steps: Step[], secureContext: tls.SecureContext) {
  const recorder = { port: 0, answers: [] as string[], ends: [] as Promise<unknown>[] };
  const converse = (socket: net.Socket) => {
    let turn = 0;
    socket.on('error', () => {});
    socket.on('data', async (chunk) => {
      if (chunk.length === 8 && turn === 0) {
        socket.removeAllListeners('data').write('S');
        return converse(new tls.TLSSocket(socket, { isServer: true, secureContext }));
      }
      if (turn > 0) recorder.answers.push(chunk.toString('latin1'));
      const step = steps[turn++] ?? GO_AWAY;
      for (const piece of [typeof step === 'function' ? step(String(chunk)) : step].flat()) {
        await new Promise((resolve) => socket.write(piece, () => setTimeout(resolve, 2)));
      }
    });
  };
  const listener = net.createServer({ noDelay: true }, (socket) => {
    recorder.ends.push(new Promise((resolve) => socket.on('close', resolve)));
    converse(socket);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void listener.close());
  return Object.assign(recorder, { port: (listener.address() as net.AddressInfo).port });
}

/** The last of a row is what the server may be told, after the message that starts the session. */
const CASES: [settings: string, steps: Step[], error: RegExp, answers: unknown[]][] = [
  ['', [PLAIN], /go away/, [expect.stringContaining(PASSWORD)]],
  [
    'require_auth=password&sslmode=require',
    [PLAIN],
    /go away/,
    [expect.stringContaining(PASSWORD)],
  ],
  ['channel_binding=require&sslmode=disable', [PLAIN], /channel_binding.*no TLS/, []],
  ['channel_binding=require&sslmode=require', [PLAIN], /channel_binding.*password itself/, []],
  ['channel_binding=require', [MD5], /channel_binding.*MD5/, []],
  ['channel_binding=require', [SCRAM], /channel_binding.*does not offer/, []],
  ['require_auth=scram-sha-256', [PLAIN], /password itself.*require_auth/, []],
  ['require_auth=!password', [[...PLAIN].map((byte) => Buffer.of(byte))], /require_auth/, []],
  ['require_auth=none', [together(OK, PLAIN)], /steps for a login/, []],
  ['require_auth=scram-sha-256', [READY], /steps for a login/, []],
  [
    'require_auth=none',
    [together(OK, READY), PLAIN],
    /steps for a login/,
    [expect.stringMatching(/^Q/)],
  ],
  ['', [GSS], /GSSAPI/, []],
  [
    'require_auth=scram-sha-256',
    [SCRAM, PLAIN],
    /steps for a login/,
    [expect.stringContaining('n,,n=')],
  ],
  [
    'require_auth=scram-sha-256',
    [SCRAM, together(OK, READY)],
    /steps for a login/,
    [expect.stringContaining('n,,n=')],
  ],
  [
    'require_auth=scram-sha-256',
    [SCRAM, challenge, together(request(12, 'v=d3Jvbmc='), OK, READY)],
    /signature/,
    [expect.stringContaining('n,,n='), expect.stringContaining(',p=')],
  ],
];

test('a server that asks for the password in a forbidden way is told nothing', async () => {
  confineDefaults(scratch());
  const { cert, keyFile } = await selfSigned('anyone');
  const context = tls.createSecureContext({ cert, key: fs.readFileSync(keyFile) });
  const cases = [...sampled(CASES, 3)];
  const recorders = await Promise.all(cases.map(([, steps]) => startRecorder(steps, context)));
  const urls = recorders.map(
    ({ port }, i) => `postgres://app:${PASSWORD}@127.0.0.1:${port}/shop?store=app&${cases[i][0]}`,
  );
  const client = startClient(
    '',
    `for (const url of ${JSON.stringify(urls)}) {
      try { open(url); } catch ({ code, message }) { say({ code, message }); }
    }`,
  );
  for (const [index, [settings, , error, answers]] of cases.entries()) {
    const outcome = await client.json();
    await Promise.all(recorders[index].ends);
    expect({ settings, ...outcome, answers: recorders[index].answers }).toEqual({
      settings,
      code: 'UNAUTHORIZED',
      message: expect.stringMatching(error),
      answers,
    });
  }
});
