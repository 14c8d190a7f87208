const RETRYABLE_CODES = ['CONFLICT', 'DEADLOCK', 'LOCK_TIMEOUT', 'DISCONNECTED'] as const;

/** What went wrong, in a form that a program can test. Codes never change meaning. */
export type ErrorCode =
  | 'NO_TRANSACTION'
  | 'ASYNC_CALLBACK'
  | 'READ_ONLY'
  | 'INVALID_VALUE'
  | 'INVALID_OPTION'
  | 'INVALID_CLASS'
  | 'UNDECLARED_FIELD'
  | 'UNKNOWN_CLASS'
  | 'OBJECT_DELETED'
  | 'WRONG_STORE'
  | 'UNIQUE_VIOLATION'
  | 'SCHEMA_MISMATCH'
  | 'BAD_OID'
  | 'FROZEN'
  | 'STORE_LOCKED'
  | 'STORE_CLOSED'
  | 'NOT_A_STORE'
  | 'FORMAT_TOO_NEW'
  | 'CORRUPT'
  | 'DISK_FULL'
  | 'IO_ERROR'
  | 'LIMIT_EXCEEDED'
  | 'UNAUTHORIZED'
  | 'COMMIT_UNKNOWN'
  | 'SCHEME_FAILED'
  | 'STILL_REFERENCED'
  | 'REVERT_CONFLICT'
  | (typeof RETRYABLE_CODES)[number];

/**
 * Every error that QuickStore raises. If another error led to it, that is its `cause`.
 *
 * @example
 * ```ts
 * try {
 *   store.transaction(() => store.add(new User('ada')));
 * } catch (error) {
 *   if (!(error instanceof QuickStoreError && error.code === 'UNIQUE_VIOLATION')) throw error;
 * }
 * ```
 */
export class QuickStoreError extends Error {
  /** The same for every code. */
  override readonly name = 'QuickStoreError';
  /** What went wrong. Test this, as the message may change between releases. */
  readonly code: ErrorCode;
  /** Whether running the same transaction again may succeed. */
  readonly retryable: boolean;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
    this.retryable = (RETRYABLE_CODES as readonly ErrorCode[]).includes(code);
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is QuickStoreError {
  return error instanceof QuickStoreError && error.code === code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function corrupt(where: string, problem: string): QuickStoreError {
  return new QuickStoreError('CORRUPT', `${where}: ${problem}. Restore the store from a backup.`);
}

/** Guards an invariant of the engine. It stays on in production: stopping beats writing nonsense. */
export function assert(condition: unknown, invariant: string): asserts condition {
  if (!condition) throw new Error(`QuickStore broke one of its own invariants: ${invariant}`);
}

/** The other end of a connection broke the protocol. It ends the connection, and never reaches users. */
export class ProtocolError extends Error {
  override readonly name = 'ProtocolError';
}

/** Guards a rule of the protocol, as `assert` does an invariant of the engine. */
export function demand(condition: unknown, rule: string): asserts condition {
  if (!condition) throw new ProtocolError(`A rule of the protocol was broken: ${rule}`);
}
