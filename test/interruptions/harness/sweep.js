// Cuts the real stack's room frame by frame. Each case starts with none, and gains `stride` frames at a
// time until it has had enough several times running. Many frames in a row overflow at one place, so in
// each round a case goes on until it reaches a new place. The whole store is then checked, before and
// after reopening. It prints how the trials ended.
import { casesOf, explaining, openSubject, Trials } from './trials.js';

const ENOUGH_IN_A_ROW = 3;
const settings = JSON.parse(process.argv[2]);
const { isCold, stride, only } = settings;

/** Recurses until the stack overflows, comes back up by so many frames, and runs `action` there. */
function withRoom(frames, action) {
  let [result, failure, hasFailed] = [undefined, undefined, false];
  const dive = () => {
    try {
      dive();
    } catch {
      // The bottom.
    }
    if (frames-- !== 0) return;
    try {
      result = action();
    } catch (error) {
      hasFailed = true;
      failure = error;
    }
  };
  dive();
  if (frames >= 0) throw new Error('even the whole stack was not enough');
  if (hasFailed) throw failure;
  return result;
}

const subject = await openSubject(settings);
const trials = new Trials(subject);
let cases = casesOf(subject, only).map((each) => ({
  ...each,
  frames: 0,
  enough: 0,
  places: new Set(),
}));
// V8 needs 40 KB to compile a function, so one that had never run would hide all that follows it.
for (const each of cases) await trials.run(each, (action) => action());
trials.outcomes = {};

for (let round = 0; cases.length > 0; round++) {
  const ran = [];
  // Each in turn is the first after the reopening, when nothing at all is cached.
  for (const each of [
    ...cases.slice(round % cases.length),
    ...cases.slice(0, round % cases.length),
  ]) {
    await explaining(each, async () => {
      if (!isCold) subject.warm();
      let outcome;
      do {
        outcome = await trials.run(each, (action) => withRoom(each.frames, action));
        each.frames += stride;
        each.enough = outcome === 'had room' ? each.enough + 1 : 0;
      } while (
        outcome === 'had room'
          ? each.enough < ENOUGH_IN_A_ROW
          : outcome === 'refused at the door' || each.places.has(trials.place)
      );
      if (outcome === 'had room') return;
      each.places.add(trials.place);
      ran.push(each);
      if (!isCold) subject.check();
    });
  }
  await explaining(
    ran.map(({ operation, frames }) => `${operation}: ${frames}`),
    () => {
      subject.check();
      subject.reopen();
      subject.check();
      if (isCold) subject.reopen();
    },
  );
  cases = cases.filter(({ enough }) => enough < ENOUGH_IN_A_ROW);
}
subject.checkGarbage();
subject.close();
console.log(JSON.stringify(trials.outcomes));
