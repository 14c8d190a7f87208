/** Turns what PostgreSQL or the driver reports into a coded error. */
import { QuickStoreError, type ErrorCode } from '../base/errors.js';
import { BAD_SETTINGS, type DriverFailure } from './driver-port.js';
import { SNAPSHOT_GONE, STORE_GONE } from './functions.js';

type Meaning = readonly [pattern: RegExp, code: ErrorCode, advice: string];

const OUTAGE: Meaning = [
  /^(08|57P|53300)/,
  'DISCONNECTED',
  'Check that PostgreSQL is running, and try again',
];

/** Each pattern is tried on the code, a space and the message. The first that matches counts. */
const MEANINGS: readonly Meaning[] = [
  [RegExp(`^${BAD_SETTINGS}`), 'INVALID_OPTION', 'Check the address and the PG variables'],
  [RegExp(`^${SNAPSHOT_GONE}`), 'CONFLICT', 'It was pruned, or lost in a failover. Run it again'],
  [RegExp(`^(${STORE_GONE}|42P01|42883)`), 'NOT_A_STORE', 'It has been removed, or lost'],
  [/^(3D000|3F000)/, 'NOT_A_STORE', 'Create the database or the schema first'],
  [/^(28|42501| SASL)/, 'UNAUTHORIZED', 'Check the user, the password and their privileges'],
  [
    /^(\w*(CERT|UNABLE_TO_VERIFY)| The server does not support SSL)/,
    'UNAUTHORIZED',
    'Check sslmode and sslrootcert',
  ],
  [/^25006/, 'READ_ONLY', 'Write to the primary, or open a replica with readOnly'],
  [/^40/, 'CONFLICT', 'Run the transaction again'],
  [/^(55P03|57014)/, 'LOCK_TIMEOUT', 'Run the transaction again, or raise lockTimeoutMs'],
  [/^53100/, 'DISK_FULL', 'Free some space, and run the transaction again'],
  [/^XX00[12]/, 'CORRUPT', 'Restore the database from a backup'],
  OUTAGE,
  // Any other SQLSTATE. Node's own codes, such as EPIPE, have no digit.
  [/^(?=\w{0,4}\d)\w{5} /, 'IO_ERROR', "See PostgreSQL's log"],
];

function meaningOf({ code, message }: DriverFailure): Meaning {
  return MEANINGS.find(([pattern]) => pattern.test(`${code} ${message}`)) ?? OUTAGE;
}

export function isOutage(failure: DriverFailure): boolean {
  return meaningOf(failure) === OUTAGE;
}

/** Its cause is the failure. */
export function errorOf(failure: DriverFailure, location: string): QuickStoreError {
  const [, code, advice] = meaningOf(failure);
  return new QuickStoreError(code, `${location}: ${failure.message}. ${advice}.`, {
    cause: failure,
  });
}

export function failureBehind(error: unknown): DriverFailure | undefined {
  return error instanceof QuickStoreError ? (error.cause as DriverFailure | undefined) : undefined;
}
