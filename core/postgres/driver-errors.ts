/** Turns what PostgreSQL or the driver reports into a coded error. */
import { messageOf, QuickStoreError, type ErrorCode } from '../base/errors.js';
import {
  BAD_SETTINGS,
  NO_CONNECTION,
  NO_PASSWORD,
  UNTRUSTED_LOGIN,
  UNTRUSTED_TLS,
  type DriverFailure,
} from './driver-port.js';
import { SNAPSHOT_GONE, STORE_GONE } from './functions.js';

type Meaning = readonly [pattern: RegExp, code: ErrorCode, advice: string];

const OUTAGE: Meaning = [
  /^(08|57P|53300)/,
  'DISCONNECTED',
  'Check that PostgreSQL is running, and try again',
];

/** PgBouncer gives all its errors the code 08P01, outages too, so only the words tell them apart. */
const POOLER_LOGIN_REFUSALS =
  'authentication failed|no such user|login rejected|wrong password type|pg_hba|permi(tted|ssion)|role ".*" does not exist';

/** Each pattern is tried on the code, a space and the message. The first that matches counts. */
const MEANINGS: readonly Meaning[] = [
  [RegExp(`^${BAD_SETTINGS}`), 'INVALID_OPTION', 'Check the address and the PG variables'],
  [RegExp(`^${SNAPSHOT_GONE}`), 'CONFLICT', 'It was pruned, or lost in a failover. Run it again'],
  [RegExp(`^(${STORE_GONE}|42P01|42883)`), 'NOT_A_STORE', 'It has been removed, or lost'],
  [
    /^(3D000|3F000|08P01 .*(no such database|database ".*" does not exist))/,
    'NOT_A_STORE',
    'Create the database or the schema first',
  ],
  [
    RegExp(`^${UNTRUSTED_LOGIN}`),
    'UNAUTHORIZED',
    "Check the address, and the server's pg_hba.conf",
  ],
  [
    RegExp(`^(${UNTRUSTED_TLS}|08P01 .*((SSL|TLS).* required|certificate))`),
    'UNAUTHORIZED',
    'Check sslmode, sslrootcert and the other settings for TLS',
  ],
  [
    RegExp(`^(28|42501| SASL|${NO_PASSWORD}|08P01 .*(${POOLER_LOGIN_REFUSALS}))`),
    'UNAUTHORIZED',
    'Check the user, the password and their privileges',
  ],
  [
    /^08P01 .*unsupported startup parameter/,
    'INVALID_OPTION',
    'The pooler does not pass it on, so set it with ALTER ROLE',
  ],
  [/^25006/, 'READ_ONLY', 'Write to the primary, or open a replica with readOnly'],
  [/^40/, 'CONFLICT', 'Run the transaction again'],
  [/^55P03/, 'LOCK_TIMEOUT', 'Run the transaction again, or raise lockTimeoutMs'],
  [/^57014 .*user request/, 'IO_ERROR', 'Someone cancelled it in PostgreSQL'],
  [/^57014/, 'LIMIT_EXCEEDED', "Raise PostgreSQL's statement_timeout for this user"],
  [/^25P04/, 'LIMIT_EXCEEDED', "Raise PostgreSQL's transaction_timeout for this user"],
  [/^(08P01 query[ _]timeout| Query read timeout)/, 'LIMIT_EXCEEDED', 'Raise query_timeout'],
  [/^53100/, 'DISK_FULL', 'Free some space, and run the transaction again'],
  [/^XX00[12]/, 'CORRUPT', 'Restore the database from a backup'],
  OUTAGE,
  // Any other SQLSTATE. Node's own codes, such as EPIPE, have no digit.
  [/^(?=\w{0,4}\d)\w{5} /, 'IO_ERROR', "See PostgreSQL's log"],
];

function meaningOf({ code, message }: DriverFailure): Meaning {
  return MEANINGS.find(([pattern]) => pattern.test(`${code} ${message}`)) ?? OUTAGE;
}

export function failureOf(error: unknown, isInDoubt = false): DriverFailure {
  const { code = '' } = error as { code?: string };
  return { code, message: messageOf(error) || code, isInDoubt };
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

/** For a statement that could not be sent. */
export function noConnection(message: string): DriverFailure {
  return { code: NO_CONNECTION, message, isInDoubt: false };
}

/** PostgreSQL may blame the user for a lock's time-out, if the wait for a second lock has begun. */
export function corrected(failure: DriverFailure, hasWaitedOut: boolean): DriverFailure {
  const isCancelled = failure.code === '57014' && failure.message.includes('user request');
  return isCancelled && hasWaitedOut ? { ...failure, code: '55P03' } : failure;
}

/** Undefined if the step fails with one of those SQLSTATEs. */
export function despite<T>(codes: readonly string[], step: () => T): T | undefined {
  try {
    return step();
  } catch (error) {
    if (codes.includes(failureBehind(error)?.code ?? '')) return undefined;
    throw error;
  }
}
