import fs from 'node:fs';
import path from 'node:path';
import { ts } from 'ts-morph';
import { describe, expect, test } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { openStore as openBuilt } from '../../dist/quickstore/index.js';
import { transform } from '../../dist/transformer/index.js';
import { openStore, type OpenOptions } from '../../quickstore/index.js';
import { CURRENT, type Semantics } from '../../quickstore/transaction/semantics.js';
import { serviceOn, storeOn } from '../support/layers.js';
import { linkedProject, writeFiles } from '../support/projects.js';
import { startServer } from '../support/servers.js';
import { IS_SOAK, isSample, slowTest } from '../support/soak.js';
import { scratch } from '../support/stores.js';
import * as program from './program.js';
import { runAliases } from './run.js';

const { SEED } = process.env;
const seeds = (count: number) =>
  SEED ? [Number(SEED)] : [...Array(IS_SOAK ? 40 * count : isSample() ? count / 2 : count).keys()];

function inMemory(semantics: Semantics = CURRENT) {
  const disk = new MemoryDisk();
  return (options: OpenOptions) =>
    storeOn(serviceOn(disk, { poolPages: 64, checkpointBytes: 1e6 }), options, semantics);
}

/** It names the seed that fails. */
function eachSeed<T>(count: number, run: (seed: number) => T) {
  return seeds(count).map((seed) => {
    try {
      return run(seed);
    } catch (error) {
      (error as Error).message = `SEED=${seed}: ${(error as Error).message}`;
      throw error;
    }
  });
}

describe('a random program with aliases does the same to plain and stored objects', () => {
  slowTest(
    'embedded',
    () => void eachSeed(60, (seed) => runAliases(seed, { program, open: inMemory() })),
  );

  slowTest('with so much pending that changes must be reported', () => {
    const outcomes = eachSeed(30, (seed) =>
      runAliases(seed, { program, open: inMemory(), isCrowded: true }),
    );
    const total = (key: 'restored' | 'doomed') =>
      outcomes.reduce((sum, each) => sum + each[key], 0);
    if (!SEED)
      expect([total('doomed') > 0, total('restored') > 2 * total('doomed')]).toEqual([true, true]);
  });

  slowTest('through a server', async () => {
    for (const seed of seeds(2)) {
      const { url } = await startServer();
      runAliases(seed, { program, open: (options) => openStore(url, options) });
    }
  });

  slowTest('transformed', async () => {
    const source = fs.readFileSync(path.join(import.meta.dirname, 'program.ts'), 'utf8');
    const directory = linkedProject({ 'program.ts': source });
    const { code, errors } = transform(source, path.join(directory, 'program.ts'));
    expect([errors, /writeSite/.test(code), /listSite/.test(code)]).toEqual([[], true, true]);
    const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext };
    writeFiles(directory, { 'dist/program.js': ts.transpile(code, compilerOptions) });
    const transformed = await import(path.join(directory, 'dist/program.js'));
    eachSeed(10, (seed) => {
      const location = scratch();
      runAliases(seed, {
        program: transformed,
        open: (options) => openBuilt(location, options) as never,
      });
    });
  });
});

test('the programs catch a value that is copied at assignment', () => {
  for (const seed of [0, 1, 2]) {
    const open = inMemory({ ...CURRENT, keepsValuesLive: false });
    expect(() => runAliases(seed, { program, open })).toThrow(/the two worlds agree/);
  }
});
