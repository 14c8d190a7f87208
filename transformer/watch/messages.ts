/**
 * Under `node --watch` the compiler runs in a resident process, so that a restart need not load it, nor parse what
 * has not changed. Each run of the program connects to its socket, and each message is a line of JSON.
 *
 * Node's hooks cannot wait for a socket. So they block, while a relay thread does.
 */
import type { Socket } from 'node:net';
import type { MessagePort } from 'node:worker_threads';
import type { ErrorCode } from '../../core/base/errors.js';
import type { Compiler } from '../hooks.js';

export type Request = [method: keyof Compiler, first: string, second: string];

export interface Reply {
  readonly value?: string;
  readonly refusal?: { code: ErrorCode; message: string };
  /** The program must compile for itself. */
  readonly hasFailed?: true;
}

export interface RelayData {
  readonly port: MessagePort;
  /** Set to 1 when a reply is on the port. */
  readonly signal: Int32Array;
}

/** Either end may be killed at any moment. Half a line is then dropped, and the socket closes. */
export function lineByLine(socket: Socket, take: (message: unknown) => void): void {
  let rest = '';
  socket.setEncoding('utf8').on('error', () => {});
  socket.on('data', (text: string) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop()!;
    for (const line of lines) take(JSON.parse(line));
  });
}
