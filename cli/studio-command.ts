import { once } from 'node:events';
import type { Command } from 'commander';
import { QuickStoreError, type Store } from '../quickstore/index.js';
import { openWithoutClasses } from '../quickstore/tools.js';
import { numeric } from './arguments.js';
import { clientOptions, storeCommand, type ClientFlags } from './client-flags.js';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

type Flags = ClientFlags & { port?: number; write?: boolean };

export function addStudioCommand(program: Command): void {
  storeCommand(program, 'studio', "browse a store's objects, pages and commits in a web browser")
    .option('--port <number>', 'on 127.0.0.1 (default: any that is free)', numeric)
    .option('--write', 'allow editing, deleting and reverting')
    .action(run);
}

async function run(location: string, { port, write, ...flags }: Flags): Promise<void> {
  const { serveStudio } = await import('../studio/server/serve.js');
  const reopen = (): Store<object> => {
    try {
      return openWithoutClasses(location, { ...clientOptions(flags), readOnly: !write });
    } catch (error) {
      if (!(error instanceof QuickStoreError && error.code === 'STORE_LOCKED')) throw error;
      const advice = 'Or have the application call startStudio, from quickstore/studio.';
      throw new QuickStoreError(error.code, `${error.message} ${advice}`);
    }
  };
  const origin = { store: reopen(), reopen };
  try {
    const studio = await serveStudio(origin, { port, write });
    const stopped = Promise.race(SIGNALS.map((signal) => once(process, signal)));
    console.log(`listening on ${studio.url}`);
    await stopped;
    await studio.close();
  } finally {
    origin.store.close();
  }
}
