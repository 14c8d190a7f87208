// A program that runs on either package, through one public entry. Each line of input is a command,
// and is answered with a line of JSON.
import readline from 'node:readline';
import { isDeepStrictEqual } from 'node:util';

const [entry, kind] = process.argv.slice(2);
const { workOn } = await import(`./${kind}.js`);
const { connect, model } = workOn(await import(entry));
const say = (value) =>
  new Promise((done) => process.stdout.write(`${JSON.stringify(value)}\n`, done));
let session;

const COMMANDS = {
  open: (location, options) => void (session = connect(location, options)),
  close: () => session.store.close(),
  step: (count) => Array.from({ length: count }, () => session.step()),
  async stepForEver() {
    for (;;) await say(session.step());
  },
  /** It first writes enough to push its changes out of the caches, and their records into the log. */
  dieInStep: () => session.step((flood) => (flood(), process.kill(process.pid, 'SIGKILL'))),
  check() {
    const [steps, found] = session.read();
    const expected = model(steps);
    const differs = (name) => !isDeepStrictEqual(found[name], expected[name]);
    const { problems } = session.store.verify();
    return { steps, problems, differences: Object.keys(expected).filter(differs) };
  },
};

for await (const line of readline.createInterface(process.stdin)) {
  const [name, ...args] = JSON.parse(line);
  await say((await COMMANDS[name](...args)) ?? null);
}
