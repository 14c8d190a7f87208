// Live updates, as server-sent events. Each stream is one live query, so it follows every service that shares the store.
import type { ServerResponse } from 'node:http';

/** Starts calling `send`, and gives what stops that. */
export type Stream = (send: (data: unknown) => void) => () => void;

export function serveEvents(response: ServerResponse, stream: Stream): void {
  if (response.destroyed) return;
  let unsent: string | undefined;
  const flush = (): void => {
    if (unsent === undefined || response.writableNeedDrain) return;
    if (!response.headersSent)
      response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-store' });
    response.write(unsent);
    unsent = undefined;
  };
  // Each event has all the results, so a browser that is slow needs only the last.
  const stop = stream((data) => {
    unsent = `data: ${JSON.stringify(data)}\n\n`;
    flush();
  });
  response.on('drain', flush).on('close', stop);
}
