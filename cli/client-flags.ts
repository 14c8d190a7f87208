/** The flags of every command that can reach a page server. */
import type { Command } from 'commander';
import { readOptions, STORAGE_RULES, type StorageOptions } from '../core/tools.js';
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

/** For a command that goes through a store once, and so needs little cache. */
export function clientSettings(
  flags: ClientFlags,
  access: 'read' | 'write',
): Required<StorageOptions> {
  const mode = access === 'read' ? { readOnly: true, create: false } : {};
  const options = { ...clientOptions(flags), ...mode, cacheMb: 16, serverCacheMb: 8 };
  return readOptions<StorageOptions>(options, STORAGE_RULES);
}

/** A command whose first argument is a store, wherever that is. */
export function storeCommand(program: Command, name: string, description: string): Command {
  const command = program.command(name).description(description);
  return addClientFlags(
    command.argument('<store>', 'a directory, or a qs:// or postgres:// address'),
  );
}
