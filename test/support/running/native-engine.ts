/**
 * Has Node itself run the engine's source. In the test runner's modules each use of an import is a
 * call of a getter, which slows the engine down. So a test that imports a file of the engine gets a
 * copy with the types taken out. The copies are brought up to date as each run starts.
 */
import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { transformSync } from 'esbuild';
import type { Plugin } from 'vite';

const PROJECT = path.resolve(import.meta.dirname, '../../..');
const COPIES = path.join(PROJECT, '.cache/engine');
const FOLDERS = ['core', 'quickstore'];

/** Matches the copies, for the runner to leave them to Node. */
export const ENGINE_COPY = /\/\.cache\/engine\//;

/** Gives the copy of each module, by the module's path without its extension. */
function updateCopies(): Map<string, string> {
  const tsconfigRaw = fs.readFileSync(path.join(PROJECT, 'tsconfig.json'), 'utf8');
  const copies = new Map<string, string>();
  for (const folder of FOLDERS) {
    for (const name of filesIn(path.join(PROJECT, folder))) {
      if (!/(?<!\.d)\.ts$/.test(name)) continue;
      const stem = path.join(folder, name.slice(0, -'.ts'.length));
      const [source, copy] = [path.join(PROJECT, `${stem}.ts`), path.join(COPIES, `${stem}.js`)];
      copies.set(path.join(PROJECT, stem), copy);
      updateCopy(source, copy, tsconfigRaw);
    }
  }
  const wanted = new Set(copies.values());
  for (const file of filesIn(COPIES).map((name) => path.join(COPIES, name))) {
    if (file.endsWith('.js') && !wanted.has(file)) fs.rmSync(file, { force: true });
  }
  return copies;
}

function filesIn(folder: string): string[] {
  return fs.readdirSync(folder, { recursive: true, encoding: 'utf8' });
}

/** A copy ends with a hash of what it was made from. */
function updateCopy(source: string, copy: string, tsconfigRaw: string): void {
  const text = fs.readFileSync(source, 'utf8');
  const ending = `// ${hash('sha256', source + tsconfigRaw + text)}\n`;
  if (fs.existsSync(copy) && fs.readFileSync(copy, 'utf8').endsWith(ending)) return;
  const { code } = transformSync(text, {
    ...{ loader: 'ts', target: 'es2022', tsconfigRaw },
    ...{ sourcefile: source, sourcemap: 'inline', sourcesContent: false },
  });
  // Another run may be reading it.
  const draft = `${copy}.${process.pid}`;
  fs.mkdirSync(path.dirname(copy), { recursive: true });
  fs.writeFileSync(draft, code + ending);
  fs.renameSync(draft, copy);
}

export function nativeEngine(): Plugin {
  let copies: Map<string, string> | undefined;
  return {
    name: 'native-engine',
    enforce: 'pre',
    resolveId(id: string, importer: string | undefined): string | undefined {
      if (!importer || !(id.startsWith('.') || path.isAbsolute(id))) return undefined;
      const stem = path.resolve(path.dirname(importer), id).replace(/\.[jt]s$/, '');
      if (!FOLDERS.includes(path.relative(PROJECT, stem).split(path.sep)[0])) return undefined;
      copies ??= updateCopies();
      return copies.get(stem)?.replaceAll(path.sep, '/');
    },
  };
}
