/** The five workloads of table 3 of Franklin and Carey's paper. Pages count from 0. */
export const DATABASE_PAGES = 1250;
export const MAX_CLIENTS = 25;

export interface Workload {
  /** The mean number of pages in a transaction. */
  readonly size: number;
  readonly hot: readonly [first: number, count: number];
  /** The cold pages are those from here on that are not hot. */
  readonly coldFrom: number;
  readonly hotAccess: number;
  readonly hotWrite: number;
  readonly coldWrite: number;
}

/** For a client, counted from 0. Only HICON takes its chance of a hot write from outside. */
export const WORKLOADS = {
  HOTCOLD: (n) => ({
    size: 20,
    hot: [50 * n, 50],
    coldFrom: 0,
    hotAccess: 0.8,
    hotWrite: 0.2,
    coldWrite: 0.2,
  }),
  PRIVATE: (n) => ({
    size: 16,
    hot: [25 * n, 25],
    coldFrom: 625,
    hotAccess: 0.5,
    hotWrite: 0.2,
    coldWrite: 0,
  }),
  FEED: (n) => ({
    size: 5,
    hot: [0, 50],
    coldFrom: 0,
    hotAccess: 0.8,
    hotWrite: n === 0 ? 1 : 0,
    coldWrite: 0,
  }),
  UNIFORM: () => ({
    size: 20,
    hot: [0, 0],
    coldFrom: 0,
    hotAccess: 0,
    hotWrite: 0,
    coldWrite: 0.2,
  }),
  HICON: (_, hotWrite) => ({
    size: 20,
    hot: [0, 250],
    coldFrom: 0,
    hotAccess: 0.8,
    hotWrite,
    coldWrite: 0.2,
  }),
} satisfies Record<string, (client: number, hotWrite: number) => Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

/** Distinct pages, each with whether it is written. Their number is within half of the mean. */
export function drawTransaction(workload: Workload): Map<number, boolean> {
  const { size, hot, coldFrom, hotAccess, hotWrite, coldWrite } = workload;
  const below = (bound: number): number => Math.floor(Math.random() * bound);
  const isHot = (page: number): boolean => page >= hot[0] && page < hot[0] + hot[1];
  const accesses = new Map<number, boolean>();
  for (let left = Math.round(size * (0.5 + Math.random())); left > 0; left--) {
    const wantsHot = Math.random() < hotAccess;
    let page: number;
    do page = wantsHot ? hot[0] + below(hot[1]) : coldFrom + below(DATABASE_PAGES - coldFrom);
    while (accesses.has(page) || isHot(page) !== wantsHot);
    accesses.set(page, Math.random() < (wantsHot ? hotWrite : coldWrite));
  }
  return accesses;
}
