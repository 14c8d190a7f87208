import fs from 'node:fs';
import { Session } from 'node:inspector';

/** Starts a CPU profile of this process, if there is a file for it. Returns what ends it and writes it. */
export function startProfile(file: string | undefined): () => void {
  if (file === undefined) return () => {};
  // A session on the same thread answers before `post` returns.
  const session = new Session();
  session.connect();
  session.post('Profiler.enable');
  session.post('Profiler.setSamplingInterval', { interval: 250 });
  session.post('Profiler.start');
  return () => {
    session.post('Profiler.stop', (_, { profile }) =>
      fs.writeFileSync(file, JSON.stringify(profile)),
    );
    session.disconnect();
  };
}
