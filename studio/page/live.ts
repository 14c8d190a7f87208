/** Follows the store's commits, and whether it can be reached. */
import { useEffect, useState } from 'preact/hooks';
import type { News } from '../news.js';
import { urlOf } from './api.js';

export interface Live {
  readonly link: 'starting' | 'live' | 'store lost' | 'studio lost';
  /** Rises whenever what is on screen may be out of date. */
  readonly epoch: number;
  /** How many objects each class has gained since the page was loaded. */
  readonly gains: ReadonlyMap<string, number>;
}

export let live: Live = { link: 'starting', epoch: 0, gains: new Map() };
const followers = new Set<(live: Live) => void>();

function update(changes: Partial<Live>): void {
  live = { ...live, ...changes };
  for (const follow of followers) follow(live);
}

export function noteChange(): void {
  update({ epoch: live.epoch + 1 });
}

export function startListening(): void {
  let events: EventSource | undefined;
  const connect = (): void => {
    events?.close();
    // A browser has only six connections to a host, and each hidden tab would keep one.
    if (document.hidden) return;
    events = new EventSource(urlOf('events'));
    events.onerror = () => update({ link: 'studio lost' });
    events.onmessage = ({ data }: MessageEvent<string>) => {
      const news = JSON.parse(data) as News;
      const gains = new Map(live.gains);
      for (const [name, count] of news.gains) gains.set(name, (gains.get(name) ?? 0) + count);
      const epoch = live.epoch + (news.isConnected && live.link !== 'starting' ? 1 : 0);
      update({ link: news.isConnected ? 'live' : 'store lost', epoch, gains });
    };
  };
  document.addEventListener('visibilitychange', connect);
  if (document.hidden) update({ link: 'live' });
  connect();
}

export function useLive(): Live {
  const [current, setCurrent] = useState(live);
  useEffect(() => {
    followers.add(setCurrent);
    setCurrent(live);
    return () => void followers.delete(setCurrent);
  }, []);
  return current;
}
