// A real overflow strikes only a call that goes deeper than any before it, or whose function has to be
// compiled. This strikes any call, in a package that instrument.ts has made. It prints how the trials ended.
import { casesOf, explaining, openSubject, Trials } from './trials.js';

const settings = JSON.parse(process.argv[2]);
const PROBE = -1;

let state = settings.seed + 1;
const below = (bound) => (state = (state * 48271) % 2147483647) % bound;

/** What the engine's calls do: nothing; get counted; or wait for one to be struck. */
let onCall;
globalThis.quickstoreCall = (site, value) => (onCall?.(site), value);

function during(listener, action) {
  onCall = listener;
  try {
    return action();
  } finally {
    onCall = undefined;
  }
}

/** After the strike there is no room to be found, and if it is `lasting` no call at all succeeds. */
function striking(place) {
  const { site: target, isLasting } = place;
  let { occurrence } = place;
  let hasStruck = false;
  return (site) => {
    if (hasStruck ? !isLasting && site !== PROBE : site !== target || occurrence-- > 0) return;
    hasStruck = true;
    const error = new RangeError('Maximum call stack size exceeded');
    place.at ??= error.stack
      .split('\n')
      .slice(3, 8)
      .map((line) => line.trim());
    throw error;
  };
}

const subject = await openSubject(settings);
const trials = new Trials(subject);
// Cut short between its steps, two-phase commit leaves work for recovery, as a crash does.
const cases = casesOf(subject, settings.only).filter(
  ({ ending, hasCommitInFlight }) => ending !== 'commit across stores' && !hasCommitInFlight,
);

/** For each site, the cases that reach it, and how often. */
const reached = new Map();
for (const each of [...cases, ...cases]) {
  const counts = new Map();
  subject.warm();
  await trials.run(each, (action) =>
    during((site) => counts.set(site, (counts.get(site) ?? 0) + 1), action),
  );
  for (const [site, count] of counts)
    reached.set(site, [...(reached.get(site) ?? []), { each, count }]);
}
trials.outcomes = {};

const sites = [...reached.keys()];
for (let strike = 0, left = []; strike < Math.ceil(settings.share * sites.length); strike++) {
  if (left.length === 0) left = [...sites];
  const [site] = left.splice(below(left.length), 1);
  const { each, count } = reached.get(site)[below(reached.get(site).length)];
  const [occurrence, isLasting] = [below(2) ? below(count) : 0, below(2) === 0];
  const place = { ...each, site, occurrence, isLasting };
  await explaining(place, async () => {
    subject.warm();
    await trials.run(each, (action) => during(striking(place), action));
    subject.check();
    if (strike % 50 === 0) (subject.reopen(), subject.check());
  });
}
subject.reopen();
subject.check();
subject.checkGarbage();
subject.close();
console.log(JSON.stringify({ ...trials.outcomes, sites: sites.length }));
