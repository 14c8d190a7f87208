import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { expect } from 'vitest';
import { define, t, type RecoveryScheme } from '../../../quickstore/index.js';
import { openChecked, PROJECT } from '../../support/stores.js';

class Account {
  balance = 0;
  memo = '';
}
define(Account, { name: 'Account', fields: { balance: t.int32, memo: t.string } });

export function startLedger(directory: string, recovery: RecoveryScheme, fatalCommit = 0) {
  const script = path.join(PROJECT, 'test/fixtures/ledger.js');
  const child = spawn(process.execPath, [script, directory, recovery, String(fatalCommit)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  const closed = once(child, 'close');
  return {
    child,
    firstCommit: Promise.race([once(child.stdout, 'data'), closed]),
    /** The last commit that it acknowledged, or 0. */
    async ended() {
      expect((await closed)[1]).toBe('SIGKILL');
      return Number(output.trim().split('\n').at(-1));
    },
  };
}

/** Checks that the store holds one whole commit, and returns which. */
export function checkLedger(directory: string) {
  const store = openChecked(directory, { classes: [Account] });
  const n: number = store.root.commit ?? 0;
  const accounts = [...store.all(Account)];
  expect(accounts).toHaveLength(n === 0 ? 0 : 60);
  for (const { balance, memo } of accounts) {
    expect([balance, memo]).toEqual([n, `${n} `.repeat(500 + (n % 5) * 200)]);
  }
  store.close();
  return n;
}

/** Kills a process some time after it starts or first commits, and checks what it left. */
export async function killAtRandom(
  directory: string,
  recovery: RecoveryScheme,
  { afterFirstCommit, delayMs }: { afterFirstCommit: boolean; delayMs: number },
  lastKnown: number,
) {
  const ledger = startLedger(directory, recovery);
  if (afterFirstCommit) await ledger.firstCommit;
  await new Promise((resolve) => setTimeout(resolve, delayMs));
  ledger.child.kill('SIGKILL');
  const acknowledged = Math.max(lastKnown, await ledger.ended());
  const found = checkLedger(directory);
  expect([acknowledged, acknowledged + 1]).toContain(found);
  return found;
}
