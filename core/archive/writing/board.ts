/** What a server and its archiver tell each other. The figures are in shared memory, so a commit sends no message. */
import type { Lsn } from '../../page/page.js';
import type { Point } from '../../server/archive-link.js';

/**
 * | Figure       | From         | Is                                                               |
 * | ------------ | ------------ | ---------------------------------------------------------------- |
 * | `durable`    | The server   | How far the log is durable                                       |
 * | `archived`   | The archiver | How far it has no more need of the log, but for later commits'   |
 * | `restorable` | The archiver | How far the archive can restore the store                        |
 * | `progress`   | The archiver | A count that rises while it gets on                              |
 */
const FIGURES = { durable: 0, archived: 1, restorable: 2, progress: 3 };

export type Order =
  /** To do all that can be done now, and then answer. After the last, it stops. */
  | { readonly type: 'hurry'; readonly id: number; readonly isLast: boolean }
  | { readonly type: 'settled'; readonly id: number; readonly point: Point; readonly time: number }
  | { readonly type: 'unsettled'; readonly id: number; readonly problem: string };

export type Notice =
  /** It needs every commit so far to be in the volume, to begin a base. */
  | { readonly type: 'settle'; readonly id: number }
  | { readonly type: 'rested'; readonly id: number }
  | { readonly type: 'trouble'; readonly message: string; readonly isRefusal: boolean }
  /** The last trouble is over. */
  | { readonly type: 'well' };

export class Board {
  private readonly figures: BigInt64Array;
  private readonly bell: Int32Array;

  constructor(readonly memory = new SharedArrayBuffer(40)) {
    this.figures = new BigInt64Array(memory, 0, 4);
    this.bell = new Int32Array(memory, 32, 1);
  }

  get(figure: keyof typeof FIGURES): Lsn {
    return Number(Atomics.load(this.figures, FIGURES[figure])) as Lsn;
  }

  set(figure: keyof typeof FIGURES, value: number): void {
    Atomics.store(this.figures, FIGURES[figure], BigInt(value));
  }

  readonly noteProgress = (): void => void Atomics.add(this.figures, FIGURES.progress, 1n);

  /** Ends the archiver's sleep, or else its next. */
  ring(): void {
    Atomics.store(this.bell, 0, 1);
    Atomics.notify(this.bell, 0);
  }

  sleep(ms: number): void {
    Atomics.wait(this.bell, 0, 0, ms);
    Atomics.store(this.bell, 0, 0);
  }
}
