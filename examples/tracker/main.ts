// An issue tracker, as an HTTP service with no log-in, for this machine alone: tsx main.ts [STORE] [PORT]
// Several can share a store, if it is the address that `quickstore serve` prints.
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { openStore } from 'quickstore';
import { listenerFor } from './http.js';
import { Issue } from './model.js';
import { routesOf } from './routes.js';

const [location = 'tracker.qs', port = '8080'] = process.argv.slice(2);

// The other classes come with it, by its references and its back-link.
const store = openStore(location, { classes: [Issue], history: { days: 90 } });
const server = http.createServer(listenerFor(store, routesOf(store)));

server.listen(Number(port), '127.0.0.1', () => {
  console.log(`listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => {
    server.close(() => store.close());
    // A stream of events never ends by itself.
    setTimeout(() => server.closeAllConnections(), 1000).unref();
  });
