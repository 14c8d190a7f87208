import { NEWEST_FORMAT, type Format } from '../format/stored-schema.js';

/** All that differs between `open` and `openStore`. docs/open.md lists the same. */
export interface Semantics {
  /** A value that is put in the store stays live until the commit, and a stored one is moved. */
  readonly keepsValuesLive: boolean;
  readonly refusesNewProperties: boolean;
  readonly refusesDeletedObjects: boolean;
  readonly refusesEmptyTests: boolean;
  /** Inside `read`, a field of bytes gives one array. */
  readonly keepsBytesInReads: boolean;
  /** Queries and savepoints spend on what is pending in proportion to the work done. */
  readonly hasBudget: boolean;
  /** Outside a transaction, a Date shows the time that it last had. */
  readonly datesRestOutside: boolean;
  /** A change that would drop a unique index unasked, or run a `convert` again, is refused. */
  readonly guardsSchema: boolean;
  /** On a shared store, an asynchronous transaction gives the event loop back while it waits. */
  readonly waitsOffThread: boolean;
  /** Of a store that it makes. */
  readonly newFormat: Format;
}

export const CURRENT: Semantics = {
  keepsValuesLive: true,
  refusesNewProperties: true,
  refusesDeletedObjects: true,
  refusesEmptyTests: true,
  keepsBytesInReads: true,
  hasBudget: true,
  datesRestOutside: true,
  guardsSchema: true,
  waitsOffThread: true,
  newFormat: NEWEST_FORMAT,
};

/** Those of `open`, on which programs may rely. */
export const FIRST_RELEASE: Semantics = {
  keepsValuesLive: false,
  refusesNewProperties: false,
  refusesDeletedObjects: false,
  refusesEmptyTests: false,
  keepsBytesInReads: false,
  hasBudget: false,
  datesRestOutside: false,
  guardsSchema: false,
  waitsOffThread: false,
  newFormat: 1,
};
