// Copies the run-time entries as CommonJS, for loaders that cannot require an ES module, such as Jest's.
// Node can, so package.json never leads it here, and it gives `require` and `import` the same modules.
import fs from 'node:fs';
import path from 'node:path';
import { rollup } from 'rollup';

const FOLDER = 'dist/commonjs';

export async function writeCommonJs() {
  const { exports, imports } = JSON.parse(fs.readFileSync('package.json', 'utf8'));
  const entries = Object.values(exports).filter((entry) => entry.require);
  const nameOf = (entry) => path.basename(entry.require.default, '.cjs');
  const copy = await rollup({
    input: Object.fromEntries(entries.map((entry) => [nameOf(entry), entry.default])),
    external: /^node:/,
    context: 'globalThis',
    plugins: [
      {
        name: 'as-commonjs',
        resolveId: (id) => (id in imports ? path.resolve(imports[id].default) : null),
        resolveImportMeta: (property) => (property === 'url' ? '__filename' : null),
      },
    ],
  });
  const names = { entryFileNames: '[name].cjs', chunkFileNames: 'shared-[name].cjs' };
  await copy.write({ dir: FOLDER, format: 'cjs', ...names, dynamicImportInCjs: false });

  // One set of declarations serves both, so that a class has one identity.
  for (const { require, default: module } of entries) {
    const line = `export * from '${path.posix.relative(FOLDER, module)}';`;
    fs.writeFileSync(require.types, `// @ts-ignore: only its types are taken.\n${line}\n`);
  }
}
