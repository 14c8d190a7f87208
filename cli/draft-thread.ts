/** The thread of `load`, `compact`, `backup` and `restore`. */
import { parentPort, workerData } from 'node:worker_threads';
import {
  backUp,
  buildStore,
  connect,
  FileDisk,
  restore,
  withService,
  type Progress,
  type Restored,
  type Target,
  type StorageOptions,
  type Watcher,
} from '../core/tools.js';
import { QuickStoreError, type ErrorCode } from '../quickstore/index.js';
import { compactStore, loadStore, verifyService } from '../quickstore/tools.js';
import { linesOf } from './lines.js';
import { throttled } from './progress-bar.js';

interface Order {
  readonly location: string;
  readonly settings: Required<StorageOptions>;
}

export type News =
  | { readonly type: 'draft'; readonly directory: string }
  | { readonly type: 'progress'; readonly state: Parameters<Progress> }
  | { readonly type: 'failure'; readonly code: ErrorCode; readonly message: string }
  | { readonly type: 'result'; readonly result: unknown };

const tell = (news: News): void => parentPort!.postMessage(news);
const progress = throttled((...state) => tell({ type: 'progress', state }));
const watcher: Watcher = { progress, onDraft: (directory) => tell({ type: 'draft', directory }) };

const jobs = {
  load({
    location,
    settings,
    file,
    upgrade,
  }: Order & { file?: string; upgrade?: boolean }): ReturnType<typeof loadStore> {
    const lines = linesOf(file, progress);
    let counts!: ReturnType<typeof loadStore>;
    buildStore(
      location,
      settings,
      watcher,
      (draft) => (counts = loadStore(draft, lines, { progress, upgrade })),
    );
    return counts;
  },
  compact({ directory, upgrade }: { directory: string; upgrade?: boolean }): void {
    compactStore(new FileDisk(directory), progress, upgrade);
  },
  backup({ location, settings, directory }: Order & { directory: string }): void {
    withService(connect(location, settings), (source) =>
      backUp(source, directory, verifyService, watcher),
    );
  },
  restore(order: { archive: string; directory: string; target: Target }): Restored {
    return restore(order.archive, order.directory, order.target, verifyService, watcher);
  },
};
export type Jobs = typeof jobs;
export interface Job {
  readonly name: keyof Jobs;
  readonly order: unknown;
}

try {
  const { name, order } = workerData as Job;
  tell({ type: 'result', result: jobs[name](order as never) });
} catch (error) {
  if (!(error instanceof QuickStoreError)) throw error;
  tell({ type: 'failure', code: error.code, message: error.message });
}
