/**
 * Carries the application's defaults for TLS to one of our threads. Node keeps them for each thread,
 * and a new one gets neither what the application has set nor the flags that it was started with.
 */
import type * as Tls from 'node:tls';

export interface TlsDefaults extends Pick<
  Tls.SecureContextOptions,
  'minVersion' | 'maxVersion' | 'ciphers' | 'ecdhCurve'
> {
  /** Before Node 22.15 they cannot be listed, and are the same in every thread. */
  readonly ca: string[] | undefined;
}

/** Of the calling thread. */
export function tlsDefaults(): TlsDefaults {
  // Only a connection with TLS pays for loading the module.
  const tls = process.getBuiltinModule('node:tls') as typeof Tls & {
    getCACertificates?: () => string[];
  };
  return {
    ca: tls.getCACertificates?.(),
    minVersion: tls.DEFAULT_MIN_VERSION,
    maxVersion: tls.DEFAULT_MAX_VERSION,
    ciphers: tls.DEFAULT_CIPHERS,
    ecdhCurve: tls.DEFAULT_ECDH_CURVE,
  };
}

/**
 * As options for the calling thread. Where it has the same authorities anyway, they are left to Node:
 * under `--use-openssl-ca` the list does not show them all.
 */
export function adopted(defaults: TlsDefaults): TlsDefaults {
  const isSame = defaults.ca?.join() === tlsDefaults().ca?.join();
  return isSame ? { ...defaults, ca: undefined } : defaults;
}
