/** The settings of `serve`. A flag wins over the config file, and that over the default. */
import path from 'node:path';
import {
  DEFAULT_PORT,
  MAX_TIMEOUT_MS,
  readOptions,
  STORAGE_RULES,
  type Rules,
} from '../core/tools.js';
import { readTextFile, unusable } from './user-files.js';

export const LOG_LEVELS = ['info', 'warn', 'error', 'silent'] as const;

export interface ServeConfig {
  directories?: string[];
  host?: string;
  port?: number;
  tokenFile?: string;
  tlsCert?: string;
  tlsKey?: string;
  insecure?: boolean;
  archive?: string;
  cacheMb?: number;
  clientTimeoutMs?: number;
  maxConnections?: number;
  logLevel?: (typeof LOG_LEVELS)[number];
}

const WHAT = 'the config file';
const PATHS = ['tokenFile', 'tlsCert', 'tlsKey', 'archive'] as const;

const isText = (value: unknown): boolean => typeof value === 'string' && value !== '';
const PATH = { fallback: undefined, expected: 'the path of a file', accepts: isText };

function wholeNumber(fallback: number, min: number, max: number): Rules<ServeConfig>['port'] {
  const accepts = (n: unknown): boolean =>
    Number.isInteger(n) && Number(n) >= min && Number(n) <= max;
  return { fallback, expected: `a whole number from ${min} to ${max}`, accepts };
}

export const SERVE_RULES: Rules<ServeConfig> = {
  directories: {
    fallback: [],
    expected: 'an array of paths',
    accepts: (value) => Array.isArray(value) && value.every(isText),
  },
  host: { fallback: '127.0.0.1', expected: 'a name or an address', accepts: isText },
  port: wholeNumber(DEFAULT_PORT, 0, 65_535),
  tokenFile: PATH,
  tlsCert: PATH,
  tlsKey: PATH,
  insecure: { fallback: false, expected: 'true or false', accepts: (v) => typeof v === 'boolean' },
  archive: STORAGE_RULES.archive,
  cacheMb: STORAGE_RULES.serverCacheMb,
  clientTimeoutMs: wholeNumber(5000, 100, Math.floor(MAX_TIMEOUT_MS / 2)),
  maxConnections: wholeNumber(1000, 1, 100_000),
  logLevel: {
    fallback: 'info',
    expected: `one of ${LOG_LEVELS.join(', ')}`,
    accepts: (value) => LOG_LEVELS.includes(value as never),
  },
};

export function resolveConfig(flags: ServeConfig, file: string | undefined): Required<ServeConfig> {
  return readOptions({ ...(file === undefined ? {} : readConfig(file)), ...flags }, SERVE_RULES);
}

/** Its paths are relative to the file itself. */
function readConfig(file: string): ServeConfig {
  const given = parse(readTextFile(file, WHAT), file);
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw unusable(WHAT, file, 'must hold a JSON object');
  }
  let config: ServeConfig;
  try {
    config = readOptions<ServeConfig>(given, SERVE_RULES);
  } catch (error) {
    throw unusable(WHAT, file, `is refused: ${(error as Error).message.replace(/\.$/, '')}`);
  }
  const resolve = (name: string): string => path.resolve(path.dirname(file), name);
  for (const key of PATHS) config[key] &&= resolve(config[key]);
  return { ...config, directories: config.directories!.map(resolve) };
}

/** The parser's own message quotes the file, which may be the token's by mistake. */
function parse(text: string, file: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /in JSON at position (\d+)/.exec((error as Error).message)?.[1];
    const place = position ? `, at line ${text.slice(0, Number(position)).split('\n').length}` : '';
    throw unusable(
      WHAT,
      file,
      `is not JSON${place}. JSON has no comments or trailing commas, and its quotes are double`,
    );
  }
}
