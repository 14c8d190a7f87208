/** The surface that every later release must keep: names, codes, flags and types. */
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import * as core from '../../dist/core/index.js';
import * as main from '../../dist/quickstore/index.js';
import * as recovery from '../../dist/quickstore/recovery/index.js';
import * as studio from '../../dist/studio/index.js';
import { quickstore } from '../support/cli.js';
import { linkedProject } from '../support/projects.js';
import { runScript } from '../support/script.js';
import { startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { PROJECT, scratch } from '../support/stores.js';

const words = (text: string) => text.trim().split(/\s+/);
const namesIn = (object: object) => Object.keys(object).sort();
const membersOf = (object: object) =>
  Object.getOwnPropertyNames(Object.getPrototypeOf(object))
    .filter((name) => name !== 'constructor')
    .sort();

function errorOf(action: () => unknown) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(main.QuickStoreError);
    return error as main.QuickStoreError;
  }
  return expect.unreachable();
}

test('the entries export these values, and no others', () => {
  expect(namesIn(main)).toEqual(
    words(
      'LargeObject QuickStoreError backlink define field open openStore persistent t toPlain transactionAcross transient',
    ),
  );
  expect({ ...core }).toEqual({
    QuickStoreError: main.QuickStoreError,
    openVolume: expect.any(Function),
  });
  expect(namesIn(recovery)).toEqual(
    words('checkScheme defineScheme diffBlocks diffPages logBlocks noCapture'),
  );
  expect(namesIn(studio)).toEqual(['startStudio']);
  expect(namesIn(main.t)).toEqual(
    words(`any bigint blob boolean bytes custom date enum float32 int16 int32 int64 int8 list map number
      optional ref set string struct typedArray uint16 uint32 uint8`),
  );
});

test('stores, blobs, volumes, transactions and indexes have these members, and no others', () => {
  using store = main.open(':memory:');
  using volume = core.openVolume(':memory:');
  using tx = volume.begin();
  const index = tx.index(tx.createIndex({ kind: 'hash', key: 'bytes' }));
  const blob = main.LargeObject.from(new Uint8Array(0));
  expect([store, blob, volume, tx, index].flatMap(namesIn)).toEqual([]);
  expect([store, blob, volume, tx, index].map(membersOf)).toEqual(
    [
      `add aggregate all backup checkpoint close count create delete explain find findOne gc get has history idOf
        isConnected iterate load page read readAsync referrers revert root select stats subscribe transaction
        transactionAsync upsert verify watch`,
      'append createReadStream deleteBytes insert read size snapshot write',
      'backup begin checkpoint close prepared resolve stats verify',
      `abort append commit createFile createIndex createObject createVersion deleteBytes destroyFile
        destroyIndex destroyObject freeze getRoot header index insert load prepare read readForUpdate
        removeRoot scan setLogLevel setRoot setTag sortFile withBufferGroup write`,
      'get insert load range remove',
    ].map(words),
  );
});

test('these are the error codes, and four of them are retryable', () => {
  const retryable = words('CONFLICT DEADLOCK DISCONNECTED LOCK_TIMEOUT');
  const codes = words(`ASYNC_CALLBACK BAD_OID COMMIT_UNKNOWN CORRUPT DISK_FULL FORMAT_TOO_NEW FROZEN
    INVALID_CLASS INVALID_OPTION INVALID_VALUE IO_ERROR LIMIT_EXCEEDED NOT_A_STORE NO_TRANSACTION
    OBJECT_DELETED READ_ONLY REVERT_CONFLICT SCHEMA_MISMATCH SCHEME_FAILED STILL_REFERENCED STORE_CLOSED
    STORE_LOCKED UNAUTHORIZED UNDECLARED_FIELD UNIQUE_VIOLATION UNKNOWN_CLASS WRONG_STORE`).concat(
    retryable,
  ) as main.ErrorCode[];
  const types = fs.readFileSync(path.join(PROJECT, 'dist/core/base/errors.d.ts'), 'utf8');
  expect(new Set(types.match(/(?<=['"])[A-Z_]+(?=['"])/g))).toEqual(new Set(codes));
  expect(codes.filter((code) => new main.QuickStoreError(code, '').retryable)).toEqual(retryable);
});

test("an error that comes of the system's has that as its cause", () => {
  const { code, cause } = errorOf(() => main.open(path.join(scratch(), 'x'.repeat(300))));
  expect([code, cause]).toMatchObject(['IO_ERROR', { code: 'ENAMETOOLONG' }]);
});

test.each([
  [{ blockBytes: '8' }, /one of 8, 16, 32, 64, not "8"\.$/],
  [{ classes: class Part {} }, /an array of persistent classes, not a function\.$/],
  [{ token: 1234 }, /a string, not a number\.$/],
  [{ cacheMB: 1 }, /^cacheMB is not an option.* cacheMb,/],
])('open(…, %o) says what is wrong and what would do', (options, message) => {
  expect(errorOf(() => main.open(':memory:', options as object))).toMatchObject({
    code: 'INVALID_OPTION',
    message: expect.stringMatching(message),
  });
});

test('the package can be required, and loading it starts nothing', () => {
  const script = `const require = (await import('node:module')).createRequire(process.cwd() + '/');
    const isOne = require('quickstore').open === open;
    require('quickstore/core'), require('quickstore/runtime');
    const started = process.getActiveResourcesInfo().filter((name) => !/Req|Pipe/.test(name));
    console.log(isOne, started, process.report.getReport().workers);`;
  expect(runScript(['--no-warnings'], script)).toBe('true [] []');
});

slowTest("bench takes the database's shape and the sizes of the buffers from its flags", () => {
  const flags = words(`bench --size tiny --runs 1 --ops t2b --recovery SL-ESM --json --connections 6
    --update SWAP --recovery-buffer-mb 0.5 --server-cache-mb 1 --block-bytes 16`);
  expect(JSON.parse(quickstore(...flags).stdout)).toMatchObject({
    parameters: {
      connections: 6,
      update: 'swap',
      recoveryBufferMb: 0.5,
      serverCacheMb: 1,
      blockBytes: 16,
    },
    results: [{ op: 'T2B', recovery: 'sl-esm', count: 135 }],
  });
});

slowTest('serve --max-connections turns a further client away, and the first goes on', async () => {
  const { url, port } = await startServer({ flags: ['--max-connections', '1'] });
  using store = main.open(url);
  const second = net.connect(port, '127.0.0.1').resume();
  onTestFinished(() => void second.destroy());
  await once(second, 'close', { signal: AbortSignal.timeout(2000) });
  expect(store.transaction(() => (store.root.n = 1))).toBe(1);
});

slowTest('every command has help, and takes an unknown flag as wrong usage', () => {
  const experiments = words('recovery-study caching large-objects logging commits scale');
  const commands = words(
    'bench serve build info show verify log dump load backup compact gc admin',
  );
  for (const command of [...commands, ...experiments.map((name) => `bench ${name}`)]) {
    const help = quickstore(...words(command), '--help');
    expect([help.status, help.stdout]).toEqual([
      0,
      expect.stringContaining(`Usage: quickstore ${command} `),
    ]);
    expect(help.stdout.includes('--json'), command).toBe(!['serve', 'dump'].includes(command));
    expect(quickstore(...words(command), '--no-such-flag')).toMatchObject({
      status: 2,
      stdout: '',
    });
  }
});

slowTest('a class whose constructor is protected or private compiles, and keeps its type', () => {
  const directory = linkedProject(
    {
      'app.ts': `import { field, open, persistent, t, type Class } from 'quickstore';
        @persistent('Account') export abstract class Account { owner = 'ada'; protected constructor() {} }
        @persistent('Savings') export class Savings extends Account {
          private constructor() { super(); }
          static open() { return new Savings(); }
        }
        const store = open(':memory:', { classes: [Savings] });
        store.transaction(() => store.add(Savings.open()));
        const first = <T extends object>(target: Class<T>) => store.findOne(target)!;
        export const owners: string[] = [first(Account).owner, store.find(Savings)[0].owner];
        export const Name = field(t.string);
        // @ts-expect-error a misspelt field
        () => store.find(Account, { where: { onwer: 'ada' } });
        // @ts-expect-error a misspelt field
        () => first(Savings).onwer;`,
    },
    { declaration: true },
  );
  expect(quickstore('build', '--project', directory)).toMatchObject({ status: 0, stderr: '' });
  const app = JSON.stringify(path.join(directory, 'app.js'));
  expect(runScript([], `console.log(...(await import(${app})).owners)`)).toBe('ada ada');
});
