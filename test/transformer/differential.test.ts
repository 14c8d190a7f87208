import fs from 'node:fs';
import path from 'node:path';
import { ts } from 'ts-morph';
import { expect } from 'vitest';
import { transform } from '../../dist/transformer/index.js';
import { linkedProject, writeFiles } from '../support/projects.js';
import { slowTest } from '../support/soak.js';
import { PROJECT, RECOVERY_SCHEMES } from '../support/stores.js';

slowTest('transformed and untransformed code do the same, under every scheme', async () => {
  const source = fs.readFileSync(path.join(PROJECT, 'test/fixtures/assignments.ts'), 'utf8');
  const directory = linkedProject({ 'assignments.ts': source });
  const { code, errors } = transform(source, path.join(directory, 'assignments.ts'));
  expect(errors).toEqual([]);
  const [original, transformed] = await Promise.all(
    [source, code].map((text, index) => {
      const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ESNext };
      writeFiles(directory, { [`dist/${index}.js`]: ts.transpile(text, compilerOptions) });
      return import(path.join(directory, `dist/${index}.js`));
    }),
  );

  for (const recovery of RECOVERY_SCHEMES) {
    const [without, withHooks] = [original.run(recovery), transformed.run(recovery)];
    expect(withHooks.trace).toEqual(without.trace);
    expect([without.faulted, without.hookCalls]).toEqual([without.forms, 0]);
    expect([withHooks.faulted, withHooks.hookCalls > 0]).toEqual([[], true]);
  }
});
