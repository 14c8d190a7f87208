/** Time, behind an interface so that a simulation can supply its own. */
export interface Clock {
  /** Milliseconds that never run backwards, and are the same in every thread. */
  now(): number;
  /** Milliseconds that may be set back, but that go on while the machine sleeps. */
  wall(): number;
  /** Returns what cancels the call. */
  after(delayMs: number, action: () => void): () => void;
}

export const SYSTEM_CLOCK: Clock = {
  now() {
    const [seconds, nanoseconds] = process.hrtime();
    return seconds * 1e3 + nanoseconds / 1e6;
  },
  wall: () => Date.now(),
  after(delayMs, action) {
    const timer = setTimeout(action, delayMs);
    return () => clearTimeout(timer);
  },
};
