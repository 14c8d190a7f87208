/** A real coordinator, held before each step of two-phase commit while something goes wrong. */
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect } from 'vitest';
import { transactionAcross } from '../../dist/quickstore/index.js';
import { startPostgres } from '../support/postgres.js';
import { startClient, startServer } from '../support/servers.js';
import { connect, withCells } from '../support/shared.js';
import { sampled, slowTest } from '../support/soak.js';

/** For a decider and two others. */
const STEPS = ['secure', 'prepare', 'prepare', 'recordCommit', 'commit', 'resolve', 'resolve'];
const DECIDED = STEPS.indexOf('resolve');
const SHORT_LEASE = { flags: ['--client-timeout-ms', '600'] };

/** It adds 1 to `a` in each store, with no retry, and says how that went. */
const coordinator = (urls: string[], step: number) =>
  startClient(
    '',
    `import { PageClient } from './dist/core/tools.js';
    const steps = ${JSON.stringify(STEPS)};
    const stores = ${JSON.stringify(urls)}.map((url) => open(url, { classes }));
    const Decisions = stores[0].constructor.layersOf(stores[0]).decisions.constructor;
    let next = 0;
    for (const name of new Set(steps)) {
      const { prototype } = name === 'recordCommit' ? Decisions : PageClient;
      const real = prototype[name];
      prototype[name] = function (...args) {
        if (steps[next] === name && next++ === ${step}) { say('held'); go(); }
        return real.apply(this, args);
      };
    }
    try {
      transactionAcross(stores, () => stores.forEach(({ root }) => root.a.n++), { retries: 0 });
      say('committed');
    } catch (error) { say(error.code); }`,
  );

describe.each(sampled(['a server', 'PostgreSQL'], 2))('with %s deciding', (kind) => {
  slowTest('a crash or a pause at any step ends with all stores committed or none', async () => {
    const postgres = kind === 'PostgreSQL' ? await startPostgres() : undefined;
    const servers = await Promise.all(
      (postgres ? [0, 1] : [0, 1, 2]).map(() => startServer(SHORT_LEASE)),
    );
    const urls = [...servers.map(({ url }) => url), ...(postgres ? [postgres.url()] : [])];
    for (const url of urls) withCells(url).close();
    const stores = urls.map((url) => connect(url, { lockTimeoutMs: 200 }));
    const recover = () =>
      transactionAcross(stores, () => stores.map(({ root }) => root.a.n), { retries: 100 });
    const crashes = [
      ...servers.map((server) => () => server.restart()),
      ...(postgres ? [() => postgres.stop('SIGQUIT').then(() => postgres.start())] : []),
    ];

    const all = STEPS.flatMap((_, step) =>
      ['kill', 'pause', 0, 1, 2].map((fault) => [step, fault] as const),
    );
    const outcomes = new Set<string>();
    let count = 0;
    for (const [step, fault] of all) {
      const client = coordinator(urls, step);
      await client.line();
      let whilePaused;
      if (fault === 'kill') {
        await client.kill();
      } else if (fault === 'pause') {
        client.process.kill('SIGSTOP');
        if (postgres) await delay(1000);
        whilePaused = recover();
        client.process.kill('SIGCONT');
      } else {
        await crashes[fault]();
      }
      if (fault !== 'kill') client.go();
      const outcome = fault === 'kill' ? undefined : await client.json();
      if (outcome === 'committed' || step >= DECIDED) count++;
      const context = `${fault} before ${STEPS[step]} (step ${step}): ${outcome}`;
      expect(recover(), context).toEqual([count, count, count]);
      expect(whilePaused ?? recover(), context).toEqual([count, count, count]);
      if (step >= DECIDED) expect(outcome ?? 'committed', context).toBe('committed');
      outcomes.add(outcome);
    }
    expect([...outcomes]).toEqual(expect.arrayContaining(['committed', 'DISCONNECTED']));
    expect(stores.flatMap((store) => store.verify().problems)).toEqual([]);
  });

  slowTest(
    'a coordinator that is only slow, and keeps its connections, loses to a recoverer',
    async () => {
      const urls = await Promise.all(
        [0, 1, 2].map(async (i) =>
          i === 0 && kind === 'PostgreSQL'
            ? (await startPostgres()).url()
            : (await startServer()).url,
        ),
      );
      const stores = urls.map((url) => withCells(url));
      const client = coordinator(urls, STEPS.indexOf('recordCommit'));
      await client.line();
      await delay(1100);
      transactionAcross(stores, () => stores.forEach(({ root }) => root.c.n++));
      client.go();
      expect(await client.json()).toBe('CONFLICT');
      expect(stores.map(({ root }) => [root.a.n, root.c.n])).toEqual(Array(3).fill([0, 1]));
    },
  );
});
