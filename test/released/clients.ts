/** Processes that run program/client.js, on the released package or on today's. */
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'vitest';
import { Child } from '../support/servers.js';
import { entriesOf } from './release.js';

export type Kind = 'objects' | 'volume';

export class Client extends Child {
  /** `home` is the package. */
  constructor(home: string, kind: Kind = 'objects') {
    const entry = entriesOf(home)[kind === 'objects' ? 'quickstore' : 'quickstore/core'];
    super(['test/released/program/client.js', pathToFileURL(path.join(home, entry)).href, kind]);
  }

  tell(...command: unknown[]) {
    this.process.stdin!.write(`${JSON.stringify(command)}\n`);
  }

  ask(...command: unknown[]) {
    this.tell(...command);
    return this.json();
  }

  /** The store must hold one of these numbers of steps, whole. Returns which. */
  async expectWhole(...allowed: number[]): Promise<number> {
    const { steps, problems, differences } = await this.ask('check');
    expect(allowed, 'the store has the wrong number of commits').toContain(steps);
    expect(differences, 'the store differs from the model').toEqual([]);
    expect(problems, 'verify finds problems').toEqual([]);
    return steps;
  }
}

/** Two clients of one store take turns, and then race. Returns the number of steps that it then has. */
export async function share(clients: Client[], done = 0) {
  const expectSteps = (taken: number[]) =>
    expect(
      taken.toSorted((a, b) => a - b),
      'a client missed a commit',
    ).toEqual(taken.map(() => ++done));
  for (let turn = 0; turn < 3; turn++) {
    for (const client of clients) expectSteps(await client.ask('step', 1));
  }
  expectSteps((await Promise.all(clients.map((client) => client.ask('step', 3)))).flat());
  for (const client of clients) await client.expectWhole(done);
  return done;
}
