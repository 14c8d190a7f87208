import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { Draws } from '../draws.js';

const AFTER_SETUP_MS = 3_600_000;

/**
 * Makes `Math.random`, `randomUUID` and the clock give the same in each process that calls this with the same
 * time, so that an ordinary workload leaves the same data each time. Call the result between its setup
 * and an operation, which then gets the same whether or not this process ran the setup.
 */
export function makeRepeatable(startMs: number): () => void {
  let [draws, nowMs] = [new Draws(), startMs];
  Math.random = () => draws.share();

  const randomUUID = (): crypto.UUID =>
    `${draws.hex(8)}-${draws.hex(4)}-4${draws.hex(3)}-8${draws.hex(3)}-${draws.hex(12)}`;
  crypto.randomUUID = globalThis.crypto.randomUUID = randomUUID;
  syncBuiltinESMExports();

  Date.now = () => nowMs++;
  globalThis.Date = new Proxy(Date, {
    construct: (target, args, newTarget) =>
      Reflect.construct(target, args.length > 0 ? args : [Date.now()], newTarget) as Date,
  });
  return () => {
    [draws, nowMs] = [new Draws(2), startMs + AFTER_SETUP_MS];
  };
}
