import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { resolveConfig } from '../../cli/serve-config.js';
import { open } from '../../quickstore/index.js';
import { quickstore } from '../support/cli.js';
import { Child, startServer } from '../support/servers.js';
import { expectCode, openChecked, scratch } from '../support/stores.js';
import { slowTest } from '../support/soak.js';

slowTest(
  'one server serves several stores, from a config file under its flags, and admin operates it',
  async () => {
    const home = scratch();
    const [config, tokenFile] = ['config.json', 'token'].map((name) => path.join(home, name));
    fs.writeFileSync(tokenFile, Buffer.from('\ufeffsesame\r\n', 'utf16le'));
    fs.writeFileSync(
      config,
      JSON.stringify({ directories: ['one', 'the other'], port: 1, tokenFile: 'token' }),
    );
    const server = new Child(['dist/cli/main.js', 'serve', '--config', config, '--port', '0'], {
      QUICKSTORE_TOKEN: 'unused',
    });
    const urls = [await server.line(), await server.line()].map(
      (line) => /^listening on (qs:\/\/127\.0\.0\.1:\d+\/\S+)$/.exec(line)![1],
    );
    const stores = urls.map((url) => openChecked(url, { token: 'sesame' }));
    stores[0].transaction(() => (stores[0].root.n = 1));
    expect(stores.map((store) => store.root.n)).toEqual([1, undefined]);
    expectCode('STORE_LOCKED', () => open(path.join(home, 'one')), /quickstore serve/);

    const admin = (...args: string[]) =>
      quickstore('admin', new URL(urls[0]).href, ...args, '--token-file', tokenFile);
    expect(admin('checkpoint').stdout).toBe('checkpointed one\ncheckpointed the other\n');
    expect(JSON.parse(admin('stats', '--json').stdout).stores).toMatchObject([
      { name: 'one', clients: 1, commits: 2, checkpoints: 1 },
      { name: 'the other' },
    ]);
    expect(admin('stats').stdout).toMatch(/^store the other\n +clients +1$/m);
    expect(admin('restart').status).toBe(2);
    for (const store of stores) store.close();
    expect([admin('shutdown').status, await server.exited]).toEqual([0, 0]);
    expect(
      server.stderr
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).msg),
    ).toEqual(expect.arrayContaining(['ready', 'stopped']));
    expect(openChecked(path.join(home, 'one')).root.n).toBe(1);
    expect(admin('stats')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^error: DISCONNECTED: [^\n]+\n$/),
    });
  },
);

slowTest('it does not start on a port or a store that is taken, or with wrong usage', async () => {
  const { port, directory } = await startServer();
  const home = scratch();
  for (const [status, message, ...args] of [
    [1, /Could not listen/, path.join(home, 'new'), '--port', String(port)],
    [1, /STORE_LOCKED/, directory, '--port', '0'],
    [2, /at least one directory/],
    [2, /both be served as app\.qs/, directory, path.join(home, 'app.qs')],
    [2, /port must be/, home, '--port', '70000'],
    [2, /needs both/, home, '--tls-cert', 'cert.pem'],
    [2, /cannot be read \(ENOENT\)/, home, '--token-file', path.join(home, 'missing')],
  ] as [number, RegExp, ...string[]][]) {
    expect(quickstore('serve', ...args)).toMatchObject({
      status,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  }
  expect(fs.readdirSync(home)).toEqual([]);
});

test('a config file is read however it was saved, and a wrong one is refused by name', () => {
  const file = path.join(scratch(), 'config.json');
  const read = (contents: string | Buffer) => (
    fs.writeFileSync(file, contents),
    resolveConfig({}, file)
  );
  const text = '{\r\n"directories": ["é"],\r\n"port": 5\r\n}';
  for (const contents of [
    text,
    `\ufeff${text}`,
    Buffer.from(text, 'utf16le'),
    Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  ]) {
    expect(read(contents)).toMatchObject({
      port: 5,
      directories: [path.join(path.dirname(file), 'é')],
    });
  }
  for (const [contents, message] of [
    [Buffer.from(text, 'latin1'), /neither UTF-8/],
    ['{\n"port": 5,\n}', /not JSON, at line 3/],
    ['a-secret', /^(?!.*secret).*not JSON/],
    ['[]', /JSON object/],
    ['{"token": "a-secret"}', /^(?!.*secret).*token is not an option.*tokenFile/],
    ['{"port": "5"}', /port must be a whole number/],
    [' '.repeat(2e6), /larger than 1 MB/],
  ] as const) {
    expectCode('INVALID_OPTION', () => read(contents), message);
  }
});
