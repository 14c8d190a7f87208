/** What the application and the driver's thread say to each other. */
import type { InboxAddress } from '../thread/inbox.js';
import type { ConnectionSettings } from './settings/connection-settings.js';

export interface DriverData {
  /** The file of the `pg` package. */
  readonly driverPath: string;
  readonly settings: ConnectionSettings;
  /** One shared word, which is 1 while there is a connection. */
  readonly connected: Int32Array;
}

export interface Statement {
  readonly text: string;
  /** Left out, the text may hold several statements, which are one transaction. */
  readonly values?: readonly unknown[];
  readonly timeoutMs: number;
  /** Given for a commit, while the client listens. */
  readonly own?: OwnCommit;
}

export interface OwnCommit {
  readonly token: string;
  readonly note: Uint8Array | undefined;
}

export type DriverOrder =
  /** It is answered. With no connection it fails, unless it may make one. */
  | { readonly type: 'run'; readonly statement: Statement; readonly mayConnect: boolean }
  /** It is run now and then, unanswered, until the next such order of that name. */
  | { readonly type: 'repeat'; readonly name: string; readonly work?: Repeated }
  /** It is not answered, and holds until the inbox is closed. */
  | {
      readonly type: 'listen';
      readonly storeId: string;
      readonly inbox: InboxAddress;
      readonly timeoutMs: number;
    }
  | { readonly type: 'close' };

export interface Repeated {
  readonly statement: Statement;
  readonly firstAfterMs: number;
  /** Infinity for only once. */
  readonly everyMs: number;
}

export interface DriverFailure {
  /** A SQLSTATE, one of Node's codes or of those below, or nothing. */
  readonly code: string;
  readonly message: string;
  /** The statement was sent, and may have taken effect. */
  readonly isInDoubt: boolean;
}

export type DriverAnswer = { readonly rows: unknown[] } | { readonly failure: DriverFailure };

/** A file that the settings name cannot be used. */
export const BAD_SETTINGS = 'BAD_SETTINGS';
export const NO_CONNECTION = 'NO_CONNECTION';
export const NO_PASSWORD = 'NO_PASSWORD';
export const UNTRUSTED_LOGIN = 'UNTRUSTED_LOGIN';
export const UNTRUSTED_TLS = 'UNTRUSTED_TLS';

/** The driver's own reason not to connect. */
export class Refusal extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}
