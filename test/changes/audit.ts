/** Keeps a dump of the store after each commit of its history, and then reverts them all against those. */
import { expect } from 'vitest';
import type { Store } from '../../quickstore/index.js';
import type { Random } from '../../quickstore/recovery/crash-test/random.js';
import { OpenStore } from '../../quickstore/store/open-store.js';
import { dumpStore } from '../../quickstore/tools.js';

/** The roots and objects, as a dump has them. */
export function stateOf(store: Store) {
  const lines: string[] = [];
  store.checkpoint();
  OpenStore.layersOf(store)!.client.lendService((service) =>
    dumpStore(service, {}, (line) => lines.push(line)),
  );
  const end = lines.findIndex((line) => /^\{"(history|end)":/.test(line));
  return lines.slice(1, end).filter((line) => !line.startsWith('{"define":'));
}

export const lastCommit = (store: Store) =>
  store.history({ reverse: true, limit: 1 }).next().value?.commit as string | undefined;

export class Audit {
  private readonly steps: { commit: string; before: string[] }[] = [];
  private state: string[] = [];

  /** After each transaction. */
  note(store: Store) {
    const [commit, state] = [lastCommit(store), stateOf(store)];
    if (commit === this.steps.at(-1)?.commit)
      expect(state, 'what is not in the history has not changed').toEqual(this.state);
    else {
      expect(state, 'what is in the history has changed something').not.toEqual(this.state);
      this.steps.push({ commit: commit!, before: this.state });
    }
    this.state = state;
  }

  /** Reverts every commit, last first and a few at a time, and then reverts those reverts. */
  unwind(store: Store, random: Random, check = () => {}) {
    const redos: typeof this.steps = [];
    let { state } = this;
    const expectState = (expected: string[]) => {
      expect(stateOf(store), 'a revert gives back the earlier state').toEqual((state = expected));
      if (random.chance(0.2)) expect(store.verify().problems).toEqual([]);
      check();
    };
    expect([...store.history()].map(({ commit }) => commit)).toEqual(
      this.steps.map(({ commit }) => commit),
    );
    for (const steps = [...this.steps]; steps.length > 0;) {
      const some = steps.splice(-random.pick([1, 1, 1, 3]));
      const [before, last] = [state, lastCommit(store)];
      store.transaction(() => some.toReversed().forEach(({ commit }) => store.revert(commit)));
      expectState(some[0].before);
      if (lastCommit(store) !== last) redos.push({ commit: lastCommit(store)!, before });
    }
    for (const { commit, before } of redos.reverse()) {
      store.transaction(() => store.revert(commit));
      expectState(before);
    }
    expect(store.verify().problems).toEqual([]);
    return this.steps.length;
  }
}
