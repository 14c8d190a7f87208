const PAUSE = new Int32Array(new SharedArrayBuffer(4));
const PAUSE_MS = 5;

/** Blocks the thread. False if the time ran out first. */
export function waitUntil(isDone: () => boolean, timeoutMs: number): boolean {
  for (let waitedMs = 0; !isDone(); waitedMs += PAUSE_MS) {
    if (waitedMs >= timeoutMs) return false;
    Atomics.wait(PAUSE, 0, 0, PAUSE_MS);
  }
  return true;
}
