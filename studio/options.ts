/** How a studio is served. */
export interface StudioOptions {
  /** On 127.0.0.1. By default, any that is free. */
  port?: number;
  /** Whether it may edit, delete and revert. False by default. */
  write?: boolean;
}

/** A running studio. It keeps the process alive until it is closed. */
export interface Studio {
  /** It holds a secret token: whoever has it, on this machine, can read the whole store. */
  readonly url: string;
  /** Leaves the store open. Closing twice is harmless. */
  close(): Promise<void>;
}
