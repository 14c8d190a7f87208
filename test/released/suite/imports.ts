/**
 * Points the imports of the released tests at what they should get.
 *
 *  1. A public entry is today's, whether the test named its source or its built file.
 *  2. OO7 is a program written against the release, so it is the released one, on today's entries.
 *  3. Any other module of the product is the released one. A test may read its constants. One that
 *     calls it is a test of internals, and is reported as skipped: see internals.ts.
 *  4. The exceptions to 3 are HELPERS, and the STAND_INS.
 */
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { entriesOf, RELEASED, TODAY } from '../release.js';

/** Released internals that a file may call, as it uses them to look at today's code from outside. */
const HELPERS: Record<string, string[]> = {
  // It speaks the released protocol to today's server.
  'test/support/raw-client.ts': ['core/net/protocol/framing.js', 'core/page/page-update.js'],
  // It checks that the archived stores do need recovery.
  'test/format-1/format-1.test.ts': ['dist/core/tools.js'],
};

/** These test public behaviour, and reach inside only for speed. See stand-ins.ts. */
const BY_HAND = ['core/disk/memory-disk.js', 'test/support/layers.js'];
const STAND_INS: Record<string, string[]> = {
  'test/support/differential.ts': BY_HAND,
  'test/support/volumes.ts': BY_HAND,
  'test/net/sharing.test.ts': ['core/tools.js'],
  'test/transformer/build.test.ts': ['dist/transformer/build.js'],
};

const IMPORT = /^import \{([^}]*)\} from '(\.[^']*)';|(?<=from |import\()'(\.[^']*)'/gm;

/** `file` is from the root of the released commit, with forward slashes. */
export function redirectImports(source: string, file: string) {
  const publicFiles = Object.values(entriesOf(RELEASED));
  const own = (name: string) => path.join(TODAY, 'test/released/suite', name);

  function resolve(specifier: string): { to: string; isInternal?: boolean } {
    const target = path.posix.join(path.posix.dirname(file), specifier);
    const inStage = (name: string) => ({ to: path.posix.relative(path.posix.dirname(file), name) });
    const outside = (absolute: string) => ({ to: pathToFileURL(absolute).href });
    if (STAND_INS[file]?.includes(target)) return inStage('stand-ins.js');
    // So that its samples are taken as today's are, with the defaults.
    if (target === 'test/support/soak.js') return outside(path.join(TODAY, 'test/support/soak.ts'));
    if (target === 'scripts/postgres.js') return outside(path.join(TODAY, target));
    if (/^(test|oo7)\//.test(target) || publicFiles.includes(target)) return { to: specifier };
    if (publicFiles.includes(`dist/${target}`)) return inStage(`dist/${target}`);
    if (target.startsWith('dist/oo7')) return inStage(`programs/${target}`);
    const built = target.startsWith('dist/') ? target : `build/${target}`;
    return { ...outside(path.join(RELEASED, built)), isInternal: !HELPERS[file]?.includes(target) };
  }

  return source.replace(IMPORT, (whole, names, named, other, at) => {
    const { to, isInternal } = resolve(named ?? other);
    if (names === undefined) return JSON.stringify(to);
    if (!isInternal) return `import {${names}} from ${JSON.stringify(to)};`;
    const values = names.replace(/\btype \w+,?/g, '').replaceAll(' as ', ': ');
    const guard = JSON.stringify(pathToFileURL(own('internals.ts')).href);
    return (
      `import * as $${at} from ${JSON.stringify(to)}; import { guarded as $guard${at} } from ${guard}; ` +
      `const {${values}} = $guard${at}($${at});`
    );
  });
}
