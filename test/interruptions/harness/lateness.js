// An asynchronous transaction gives an attempt up when an answer is late. This makes every `stride`th answer
// late in turn, in each operation, by moving the clock on as it is awaited. It prints how the trials ended.
import assert from 'node:assert/strict';
import { explaining, openSubject, Trials } from './trials.js';

const settings = JSON.parse(process.argv[2]);
const { stride, isCold } = settings;
const LATE_MS = 60;

/** How many answers come in time before each one that is late. */
let timely = [];
let [skewMs, deadlineSite] = [0, undefined];
const now = performance.now.bind(performance);
performance.now = () => {
  const site = timely.length > 0 ? new Error().stack.split('\n')[2] : '';
  // It reads the clock first to set its deadline, and then to see how much time is left.
  if (site.includes('Errands.wait') && site !== (deadlineSite ??= site) && timely[0]-- === 0) {
    timely.shift();
    skewMs += LATE_MS;
  }
  return now() + skewMs;
};

const subject = await openSubject(settings);
const trials = new Trials(subject);
const { stored, plain, operations, endings } = subject;
const describe = operations['read it all'];

let attempts = 0;
const commitAsync = endings['commit asynchronously'];
endings['commit asynchronously'] = (body) => commitAsync(() => (attempts++, body()));

/** A synchronous call rolls back the attempt that is waiting, and must see nothing of it. */
function overtaking(start) {
  const call = start();
  if (subject.serial() !== trials.n)
    assert.deepEqual(
      subject.read(() => describe(stored)),
      describe(plain),
    );
  return call;
}

for (const operation of Object.keys(operations)) {
  for (let answer = trials.n % stride, isOver = false; !isOver; answer += stride) {
    // In one trial in three the next attempt is given up too, and in another it is overtaken.
    const variant = (trials.n + 1) % 3;
    const place = { operation, ending: 'commit asynchronously', part: 'whole', answer, variant };
    await explaining(place, async () => {
      if (isCold) subject.reopen();
      else subject.warm();
      const { length } = (timely = variant === 1 ? [answer, trials.n % (answer + 2)] : [answer]);
      attempts = 0;
      await trials.run(place, variant === 2 ? overtaking : (start) => start());
      isOver = timely.length === length;
      timely = [];
      if (attempts > 1) trials.count('ran again');
      subject.check();
    });
  }
}
subject.reopen();
subject.check();
subject.checkGarbage();
subject.close();
console.log(JSON.stringify(trials.outcomes));
