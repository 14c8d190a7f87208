/** The flags of every command that can reach a page server. */
import type { Command } from 'commander';
import type { OpenOptions } from '../quickstore/index.js';
import { readTextFile, readToken } from './user-files.js';

export interface ClientFlags {
  tokenFile?: string;
  tlsCa?: string;
}

export function addClientFlags(command: Command): Command {
  return command
    .option('--token-file <file>', "holds the server's token (default: $QUICKSTORE_TOKEN)")
    .option('--tls-ca <file>', "the authority behind the server's certificate, in PEM");
}

export function clientOptions({
  tokenFile,
  tlsCa,
}: ClientFlags): Pick<OpenOptions, 'token' | 'tls'> {
  return {
    token: tokenFile === undefined ? undefined : readToken(tokenFile),
    tls: tlsCa === undefined ? undefined : { ca: readTextFile(tlsCa, 'the authority') },
  };
}
