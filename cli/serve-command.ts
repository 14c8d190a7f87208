import fs from 'node:fs';
import type { Command } from 'commander';
import { loadServer, QuickStoreError, type ServeSettings } from '../core/tools.js';
import { numeric } from './arguments.js';
import { LOG_LEVELS, resolveConfig, SERVE_RULES, type ServeConfig } from './serve-config.js';
import { readSmallFile, readToken } from './user-files.js';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

export function addServeCommand(program: Command): void {
  // Commander must not fill the defaults in, or they would hide the config file.
  const byDefault = (text: string, name: keyof ServeConfig): string =>
    `${text} (default: ${String(SERVE_RULES[name].fallback)})`;
  program
    .command('serve')
    .description('share stores between processes, as a page server')
    .argument('[directories...]', 'the stores, which are created if missing')
    .option('--host <address>', byDefault('the address to listen on', 'host'))
    .option('--port <number>', byDefault('the port, or 0 for any', 'port'), numeric)
    .option('--token-file <file>', 'holds the token that clients need (default: $QUICKSTORE_TOKEN)')
    .option('--tls-cert <file>', 'the certificate chain, in PEM')
    .option('--tls-key <file>', 'its private key, in PEM')
    .option('--insecure', 'allow an address that is not loopback with no TLS')
    .option(
      '--archive <directory>',
      'keep a continuous archive there; of several stores, each under its name',
    )
    .option('--cache-mb <mb>', byDefault("each store's buffer pool", 'cacheMb'), numeric)
    .option(
      '--client-timeout-ms <ms>',
      byDefault('how long a silent client keeps its locks', 'clientTimeoutMs'),
      numeric,
    )
    .option(
      '--max-connections <count>',
      byDefault('further ones are closed', 'maxConnections'),
      numeric,
    )
    .option(
      '--log-level <level>',
      byDefault(`one of ${LOG_LEVELS.join(', ')}`, 'logLevel'),
      (text) => text.toLowerCase(),
    )
    .option('--config <file>', 'a JSON file of these settings, in camel case')
    .action(
      async (directories: string[], { config, ...flags }: ServeConfig & { config?: string }) =>
        run(resolveConfig(directories.length > 0 ? { ...flags, directories } : flags, config)),
    );
}

async function run(config: Required<ServeConfig>): Promise<void> {
  const settings = settingsOf(config);
  const [{ pino, destination }, { serve }] = await Promise.all([import('pino'), loadServer()]);
  // Pino's own stream spares the server a slow reader, but on a full disk it throws and then hangs.
  const target = fs.fstatSync(2);
  const stderr = target.isFIFO() || target.isSocket() ? destination(2) : process.stderr;
  const log = pino({ level: config.logLevel, base: undefined }, stderr);

  const starting = serve(settings, log);
  const onSignal = (signal: NodeJS.Signals): void => {
    // A second signal ends the process at once, which is as safe as any crash.
    for (const other of SIGNALS) process.off(other, onSignal);
    log.info({ signal }, 'stopping');
    starting.then(
      (server) => server.stop(),
      () => {},
    );
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  const { urls, stopped } = await starting;
  log.info({ urls }, 'ready');
  for (const url of urls) console.log(`listening on ${url}`);
  await stopped;
  log.info({}, 'stopped');
}

function settingsOf({ tokenFile, tlsCert, tlsKey, ...rest }: Required<ServeConfig>): ServeSettings {
  if (!tlsCert !== !tlsKey) {
    throw new QuickStoreError('INVALID_OPTION', 'TLS needs both --tls-cert and --tls-key.');
  }
  const token = tokenFile
    ? readToken(tokenFile)
    : process.env.QUICKSTORE_TOKEN?.trim() || undefined;
  const tls = tlsCert
    ? { cert: readSmallFile(tlsCert, 'the certificate'), key: readSmallFile(tlsKey, 'the key') }
    : undefined;
  return { ...rest, token, tls };
}
