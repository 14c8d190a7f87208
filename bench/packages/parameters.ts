import type { Report } from '../machine.js';

export const ENGINES = ['quickstore', 'linked', 'sqlite', 'fts5', 'heap'] as const;
export type EngineName = (typeof ENGINES)[number];

/** Each fills an empty store. They differ only on QuickStore. */
export const IMPORTS = ['import', 'import-create'] as const;
export type ImportName = (typeof IMPORTS)[number];

export const QUERIES = [
  'closure',
  'reverse-closure',
  'cycles',
  'search',
  'scan',
  'sections',
] as const;
export type QueryName = (typeof QUERIES)[number];

export const OPERATIONS = [...IMPORTS, 'size', 'look-up', ...QUERIES, 're-import'] as const;
export type OperationName = (typeof OPERATIONS)[number];

/** As many as Debian has. */
export const FULL_SIZE = 63_600;

export interface Parameters {
  ops: OperationName[];
  engines: EngineName[];
  packages: number;
  seed: number;
  /** How many warm runs are timed, and how many whole look-ups. */
  runs: number;
  /** How many new processes time an import, or a query from cold. */
  coldRuns: number;
  cacheMb: number;
  defaultCaches?: boolean;
  /** Makes the store that the other operations start from. */
  builtBy: ImportName;
  /** A directory for CPU profiles. */
  profile?: string;
}

/** What an operation gave, in a form that engines can be compared by. */
export interface Answer {
  count: number;
  digest: string;
}

/** A figure is null where the operation has none. */
export interface Figures {
  /** The median of the first runs in new processes, opening included. */
  coldMs: number | null;
  warmMs: number | null;
  peakMb: number | null;
  /** Of the closed store. */
  diskBytes: number | null;
}

export interface Result extends Figures {
  op: OperationName;
  engine: EngineName;
  count: number;
  /** Each is over SQLite's figure in the same run. */
  coldRatio: number | null;
  warmRatio: number | null;
  diskRatio: number | null;
}

export type PackagesReport = Report<Parameters, Result>;
