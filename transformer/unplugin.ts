import fs from 'node:fs';
import { createUnplugin, type UnpluginInstance } from 'unplugin';
import { Compilation } from './compile-file.js';
import { configPathIn, type TransformOptions } from './options.js';
import { isSource, toFileName } from './file-names.js';
import { Workspace } from './workspace.js';

/**
 * The transformer as a plugin for Vite, vitest, esbuild and Rollup.
 *
 * @example
 * ```ts
 * import quickstore from 'quickstore/unplugin';
 * export default defineConfig({ plugins: [quickstore.vite()] });
 * ```
 */
const quickstore: UnpluginInstance<TransformOptions | undefined, false> = createUnplugin(
  (options, { framework }) => {
    const workspace = new Workspace(configPathIn(options));
    // Rollup knows no TypeScript, so there the plugin resolves and compiles all of it.
    const isAlone = framework === 'rollup';
    return {
      name: 'quickstore',
      enforce: 'pre',
      buildStart: () => workspace.refresh(),
      watchChange: () => workspace.refresh(),
      ...(isAlone && {
        resolveId: (id: string, importer?: string) =>
          importer && isSource(importer) ? workspace.resolve(id, importer) : undefined,
      }),
      // It loads, and does not transform, so as to have the file before another plugin compiles it.
      load: {
        filter: { id: { include: /^[^\0?]*\.([cm]?ts|tsx)$/, exclude: /[\\/]node_modules[\\/]/ } },
        handler(id) {
          const fileName = toFileName(id);
          if (!fs.existsSync(fileName)) return undefined;
          const compilation = new Compilation(workspace.projectOf(fileName), fileName);
          if (!compilation.isAffected && !isAlone) return undefined;
          for (const file of [fileName, ...compilation.dependencies]) this.addWatchFile(file);
          return compilation.toJavaScript();
        },
      },
      esbuild: { loader: (_code, id) => (id.endsWith('x') ? 'jsx' : 'js') },
    };
  },
);

export default quickstore;
