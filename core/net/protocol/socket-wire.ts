import type { Socket } from 'node:net';
import type { Wire, WireListener } from './framing.js';

export function wireOf(socket: Socket): Wire {
  socket.setNoDelay(true);
  return {
    get backlogBytes() {
      return socket.writableLength;
    },
    send: (frame) => socket.writable && socket.write(frame),
    end: () => socket.end(),
    destroy: () => socket.destroy(),
  };
}

/** The listener hears of the end once, and before this side has acknowledged it. */
export function listenTo(socket: Socket, listener: WireListener): void {
  let isClosed = false;
  const close = (error?: Error): void => {
    if (isClosed) return;
    isClosed = true;
    listener.onClose(error);
    socket.destroy();
  };
  socket.on('data', (chunk: Buffer) => isClosed || listener.onData(chunk));
  socket.on('error', close);
  for (const event of ['end', 'close']) socket.on(event, () => close());
}
