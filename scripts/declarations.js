// Leaves out of the package each declaration file that no entry leads to.
import fs from 'node:fs';
import path from 'node:path';

export function pruneDeclarations() {
  const { typesVersions, types } = JSON.parse(fs.readFileSync('package.json', 'utf8'));
  const entries = [types, ...Object.values(typesVersions['*']).flat()];
  const needed = new Set(entries.map((file) => path.resolve(file)));
  for (const file of needed) {
    for (const [, name] of fs.readFileSync(file, 'utf8').matchAll(/["'](\.\.?\/[^"']+)\.js["']/g))
      needed.add(path.resolve(path.dirname(file), `${name}.d.ts`));
  }
  for (const name of fs.readdirSync('dist', { recursive: true })) {
    const file = path.resolve('dist', name);
    if (name.endsWith('.d.ts') && !needed.has(file)) fs.rmSync(file);
  }
}
