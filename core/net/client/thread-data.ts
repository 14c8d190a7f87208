import type { MessagePort } from 'node:worker_threads';
import type { Address, LinkSettings } from './link-port.js';

/** What a link's thread is started with. */
export interface ThreadData {
  readonly settings: LinkSettings;
  readonly address: Address;
  readonly port: MessagePort;
  /** A count of the notices sent, which the application waits on; and the thread's state. */
  readonly signals: Int32Array;
}

export const [NOTICES, STATE] = [0, 1];

export const ThreadState = { starting: 0, running: 1, ended: 2 } as const;
