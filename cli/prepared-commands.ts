/** `admin prepared` and `admin resolve`: for whoever must finish what a coordinator has left. */
import {
  administer,
  connect,
  type Resolution,
  type StorageOptions,
  type TwoPhase,
} from '../core/tools.js';

type Settings = Required<StorageOptions>;

export function listPrepared(
  location: string,
  settings: Settings,
): { store: string; gtid: string }[] {
  return forEachStore(location, { ...settings, readOnly: true }, (twoPhase, store) =>
    twoPhase.prepared().map(({ gtid }) => ({ store, gtid })),
  );
}

/** Returns the stores that had the transaction. */
export function resolvePrepared(
  location: string,
  settings: Settings,
  gtid: string,
  resolution: Resolution,
): string[] {
  return forEachStore(location, settings, (twoPhase, store) =>
    twoPhase.resolve(gtid, resolution) ? [store] : [],
  );
}

/** A server's address with no name stands for all its stores. */
function forEachStore<T>(
  location: string,
  settings: Settings,
  step: (twoPhase: TwoPhase, store: string) => T[],
): T[] {
  const [, server] = /^(qss?:\/\/[^/]+)\/?$/i.exec(location) ?? [];
  const report =
    server && (administer(server, 'stats', settings) as { stores: { name: string }[] });
  const locations = report
    ? report.stores.map(({ name }) => `${server}/${encodeURIComponent(name)}`)
    : [location];
  return locations.flatMap((each) => {
    const service = connect(each, { ...settings, create: false });
    try {
      return service.twoPhase ? step(service.twoPhase, service.location) : [];
    } finally {
      service.close();
    }
  });
}
