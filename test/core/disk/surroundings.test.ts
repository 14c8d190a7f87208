/** Permissions and limits: a store opens where it can, and otherwise says why not. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { slowTest } from '../../support/soak.js';
import { openChecked, readDirectory, scratch } from '../../support/stores.js';
import {
  HAS_NAMESPACES,
  IS_LINUX,
  restrict,
  startOpener,
  storeOfOne,
  UNPRIVILEGED,
} from './openers.js';

const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';

function childOf(parentMode: number) {
  const directory = path.join(scratch(), 'store');
  fs.mkdirSync(directory);
  fs.chmodSync(directory, 0o777);
  restrict(path.dirname(directory), parentMode);
  return directory;
}

function readOnlyCopy(directory: string) {
  const copy = scratch();
  for (const name of ['volume', 'log', 'doublewrite']) {
    fs.copyFileSync(path.join(directory, name), path.join(copy, name));
    fs.chmodSync(path.join(copy, name), 0o444);
  }
  return restrict(copy, 0o555);
}

describe.runIf(IS_LINUX)('on Linux', () => {
  test('an ordinary user needs no more rights than the work does', async () => {
    const user = startOpener(UNPRIVILEGED);
    expect(await user.tryOpen(childOf(0o111))).toEqual({});
    const dropBox = restrict(scratch(), 0o333);
    for (const target of [childOf(0o555), childOf(0o111), path.join(dropBox, 'copy')]) {
      expect(await user.run(`$.store.backup(${JSON.stringify(target)})`)).toEqual({});
      openChecked(target, { create: false });
    }

    const copy = readOnlyCopy(storeOfOne());
    expect([await user.tryOpen(copy, { readOnly: true }), await user.n()]).toEqual([{}, 1]);
    expect(await user.tryOpen(copy)).toEqual({
      code: 'IO_ERROR',
      message: expect.stringMatching(/lacks the permission/),
    });

    const crashed = storeOfOne();
    const store = openChecked(crashed);
    store.transaction(() => store.root.n++);
    expect(await user.tryOpen(readOnlyCopy(crashed), { readOnly: true })).toEqual({
      code: 'IO_ERROR',
      message: expect.stringMatching(/must be recovered.*write access/),
    });
  });

  slowTest('a directory on the PATH may be unreadable', async () => {
    const PATH = JSON.stringify(restrict(scratch(), 0));
    for (const noFlock of HAS_NAMESPACES ? [false, true] : [false]) {
      // In a namespace of users there is only root to be.
      const user = startOpener(noFlock ? { noFlock } : UNPRIVILEGED);
      await user.run(`process.env.PATH = ${PATH}`);
      expect(await user.tryOpen(childOf(0o755))).toEqual({});
    }
  });

  test('when descriptors run out, at whichever step, that is the cause given', async () => {
    const opener = startOpener({ shell: 'ulimit -n 64' });
    const directory = storeOfOne();
    await opener.run(`($.fs = process.getBuiltinModule('fs'), $.held = [])`);
    await opener.run(`(() => { for (;;) $.held.push($.fs.openSync('/dev/null')); })()`);
    let refusals = 0;
    for (let result; (result = await opener.tryOpen(directory)).code; refusals++) {
      expect(result).toEqual({ code: 'IO_ERROR', message: expect.stringMatching(/ulimit -n/) });
      // More each time, as Node itself may lose one when it fails to start a program.
      await opener.run(`$.held.splice(0, ${refusals + 1}).forEach((held) => $.fs.closeSync(held))`);
      expect(refusals).toBeLessThan(9);
    }
    expect([refusals > 2, await opener.n()]).toEqual([true, 1]);
  });

  slowTest("under Node's permission model the error names what is forbidden", async () => {
    const under = (...allowed: string[]) =>
      startOpener({ flags: [PERMISSION, '--no-warnings', '--allow-fs-read=*', ...allowed] });
    const refusal = (cause: RegExp) => ({
      code: 'IO_ERROR',
      message: expect.stringMatching(cause),
    });
    const directory = storeOfOne();
    const before = readDirectory(directory);

    const strict = under();
    expect(await strict.tryOpen(path.join(scratch(), 'new'))).toEqual(
      refusal(/permission model forbids it without --allow-fs-write/),
    );
    expect(await strict.tryOpen(directory, { readOnly: true })).toEqual(
      refusal(/without --allow-child-process/),
    );
    const reader = under('--allow-child-process');
    expect([await reader.tryOpen(directory, { readOnly: true }), await reader.n()]).toEqual([
      {},
      1,
    ]);
    await reader.close();

    const writer = under('--allow-child-process', '--allow-fs-write=*');
    const { code } = await writer.run(`process.getBuiltinModule('fs').fsyncSync(1)`);
    expect(await writer.tryOpen(directory)).toEqual(
      code === 'ERR_ACCESS_DENIED' ? refusal(/disables fsync.*without --permission/) : {},
    );
    expect(readDirectory(directory)).toEqual(before);
  });
});
