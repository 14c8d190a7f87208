/** Speaks the protocol directly, so that a test can break its rules. */
import { once } from 'node:events';
import net from 'node:net';
import { onTestFinished } from 'vitest';
import { encodeFrame, FrameReader, MAX_MESSAGE_BYTES } from '../../core/net/protocol/framing.js';
import {
  CLIENT_MESSAGE,
  PROTOCOL_MAGIC,
  PROTOCOL_VERSION,
  SERVER_MESSAGE,
  type ClientMessage,
  type ServerMessage,
} from '../../core/net/protocol/messages.js';
import { PAGE_BYTES, type PageId } from '../../core/page/page.js';
import { UpdateKind, UpdateWriter } from '../../core/page/page-update.js';

export const HELLO = {
  ...{
    type: 'hello',
    magic: PROTOCOL_MAGIC,
    version: PROTOCOL_VERSION,
    token: '',
    store: 'app.qs',
  },
  ...{
    client: '01'.repeat(16),
    keeps: 'read',
    readOnly: false,
    lockTimeoutMs: 5000,
    doubtSinceLsn: 0,
  },
};

export function request(ask: object, load: object = {}) {
  return {
    type: 'request',
    transaction: 1,
    dropped: [],
    locks: [],
    shipments: [],
    freed: [],
    ...load,
    ask,
  };
}

/** Fills bytes 16 to 40 of a page. */
export function batchFor(page: number, kind: UpdateKind = UpdateKind.undoable) {
  const writer = new UpdateWriter(1);
  const bytes = new Uint8Array(PAGE_BYTES).fill(0xbb);
  writer.addRegion(
    16,
    40,
    bytes,
    kind === UpdateKind.undoable ? new Uint8Array(PAGE_BYTES) : undefined,
  );
  writer.finishUpdate(page as PageId, 1, kind);
  return writer.takeBatch().slice();
}

export const frameOf = (message: object) => encodeFrame(CLIENT_MESSAGE, message as ClientMessage);

export class RawClient {
  readonly socket: net.Socket;
  readonly received: ServerMessage[] = [];
  readonly closed: Promise<unknown>;

  constructor(port: number) {
    const reader = new FrameReader(SERVER_MESSAGE, MAX_MESSAGE_BYTES);
    this.socket = net.connect(port, '127.0.0.1').on('error', () => {});
    this.socket.on('data', (chunk) =>
      this.received.push(...Array.from(reader.read(chunk), ([message]) => message)),
    );
    this.closed = new Promise((resolve) => this.socket.on('close', resolve));
    onTestFinished(() => void this.socket.destroy());
  }

  send(...messages: object[]) {
    this.socket.write(Buffer.concat(messages.map(frameOf)));
  }

  async ask(message: object) {
    const { length } = this.received;
    this.send(message);
    while (this.received.length === length) await once(this.socket, 'data');
    return this.received[length];
  }
}
