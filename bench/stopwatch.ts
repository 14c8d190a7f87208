import fs from 'node:fs';
import { Session } from 'node:inspector';
import { sampleLongMs, warmUp } from './timing.js';

/** Times one piece of work from cold, and then warm. It can write a CPU profile of each. */
export class Stopwatch {
  private work: () => unknown = () => {};
  private endProfile = (): void => {};

  /** `profile` is how the paths of the profiles start. Without it there are none. */
  constructor(private readonly profile?: string) {}

  cold(work: () => unknown, phase = 'cold'): number {
    this.work = work;
    this.startProfile(phase);
    const [ms] = this.sample(1);
    this.stop();
    return ms;
  }

  warmUp(runs: number): void {
    warmUp(this.work, runs);
    this.startProfile('warm');
  }

  sample(runs: number): number[] {
    return sampleLongMs(this.work, runs);
  }

  stop(): void {
    this.endProfile();
    this.endProfile = () => {};
  }

  private startProfile(phase: string): void {
    if (this.profile === undefined) return;
    const file = `${this.profile}-${phase}.cpuprofile`;
    // A session on the same thread answers before `post` returns.
    const session = new Session();
    session.connect();
    session.post('Profiler.enable');
    session.post('Profiler.setSamplingInterval', { interval: 250 });
    session.post('Profiler.start');
    this.endProfile = () => {
      session.post('Profiler.stop', (_, { profile }) =>
        fs.writeFileSync(file, JSON.stringify(profile)),
      );
      session.disconnect();
    };
  }
}
