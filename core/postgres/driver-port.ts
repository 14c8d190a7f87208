/** What the application and the driver's thread say to each other. */

export interface DriverData {
  /** The file of the `pg` package. */
  readonly driverPath: string;
  readonly connectionStrings: readonly string[];
}

export interface Statement {
  readonly text: string;
  /** Left out, the text may hold several statements, which are one transaction. */
  readonly values?: readonly unknown[];
  readonly timeoutMs: number;
}

export type DriverOrder =
  /** It is answered. With no connection it fails, unless it may spend `connectMs` on making one. */
  | { readonly type: 'run'; readonly statement: Statement; readonly connectMs: number | undefined }
  /** It is run now and then, unanswered, until the next such order. */
  | { readonly type: 'repeat'; readonly statement?: Statement; readonly firstAfterMs: number }
  | { readonly type: 'close' };

export interface DriverFailure {
  /** A SQLSTATE, one of Node's codes, or nothing. */
  readonly code: string;
  readonly message: string;
  /** The statement was sent, and may have taken effect. */
  readonly isInDoubt: boolean;
}

export type DriverAnswer = { readonly rows: unknown[] } | { readonly failure: DriverFailure };

/** The driver could not make sense of the connection string. */
export const BAD_SETTINGS = 'BAD_SETTINGS';
export const NO_CONNECTION = 'NO_CONNECTION';
