/** What passes between the application's thread and its link, which owns the socket. */
import type { Consistency, TlsOptions } from '../../base/storage-options.js';
import type { Port } from '../../thread/errands.js';
import type { InboxAddress } from '../../thread/inbox.js';
import type { TlsDefaults } from '../../thread/tls-defaults.js';
import type { Failure, Request, Result } from '../protocol/messages.js';

export interface Address {
  readonly host: string;
  readonly port: number;
  readonly store: string;
  readonly tls: TlsOptions | undefined;
}

export interface LinkSettings {
  /** Names the store in messages. */
  readonly location: string;
  readonly store: string;
  readonly token: string;
  readonly client: string;
  readonly consistency: Consistency;
  readonly readOnly: boolean;
  readonly lockTimeoutMs: number;
  /** Of the LocalLocks. */
  readonly header: SharedArrayBuffer;
}

export interface LinkData {
  readonly settings: LinkSettings;
  readonly address: Address;
  /** Given if the address has TLS. */
  readonly tlsDefaults: TlsDefaults | undefined;
}

/** The report that answers `connect`. */
export interface Greeting {
  readonly connection: number;
  readonly storeId: string;
}

/** The application waits for a result of each, but for `ended`, `cancel` and `listen`. */
export type Order =
  | { readonly type: 'connect' }
  | { readonly type: 'request'; readonly connection: number; readonly request: Request }
  | { readonly type: 'ended'; readonly transaction: number }
  /** The transaction has dropped its glances. */
  | { readonly type: 'catchUp'; readonly transaction: number }
  /** The request that is under way is to fail, if it would wait. */
  | { readonly type: 'cancel' }
  | { readonly type: 'listen'; readonly inbox: InboxAddress }
  | { readonly type: 'close' };

export type Notice =
  | { readonly type: 'result'; readonly result: Result }
  | { readonly type: 'chunk'; readonly index: number; readonly memory: SharedArrayBuffer }
  /** Of the oldest commit in flight. */
  | { readonly type: 'settled'; readonly failure: Failure | undefined };

export type LinkPort = Port<Order, Notice>;
