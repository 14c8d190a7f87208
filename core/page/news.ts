/**
 * How clients hear of each other's commits. A commit may carry a _note_, which means nothing to whoever keeps the pages.
 * That hands it to each client that listens, once the commit is durable, in commit order. An empty note says that there is
 * nothing to tell.
 */
export const MAX_NOTE_BYTES = 256 * 1024;

export const EMPTY_NOTE = new Uint8Array(0);

export interface Announcement {
  /** Rises with each commit. */
  readonly position: number;
  readonly note: Uint8Array;
  /** Whether the commit is the listener's own. */
  readonly isOwn: boolean;
}

/** Stands for any number of commits that had no note, or that the listener has missed. */
export const GAP = 'gap';

export type News = Announcement | typeof GAP;

/** A client's listening. It keeps no process alive. */
export interface Hearing {
  /** Has the listener called now for all that has come, and not only as the event loop turns. */
  catchUp(): void;
  stop(): void;
}

let lastPosition = 0;

/** For a commit that has no number of its own. It goes by the clock, so that it rises from one process to the next. */
export function nextPosition(): number {
  return (lastPosition = Math.max(lastPosition + 1, Date.now() * 1000));
}
