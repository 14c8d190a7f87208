/** Each view has an address, after the `#`. So a link is a plain link, and Back needs no code. */
import { useEffect, useState } from 'preact/hooks';
import type { Filter, Step } from '../../quickstore/browse/types.js';

export interface Settings {
  sort?: string;
  descending?: boolean;
  filters?: Filter[];
  after?: string;
  path?: Step[];
  offset?: number;
  /** The objects whose neighbours the graph shows too. */
  grown?: string[];
  before?: string;
  first?: number;
}

export interface Route extends Settings {
  screen: string;
  /** A class, or an object's id. */
  name?: string;
}

const isText = (value: unknown): boolean => typeof value === 'string';
const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
const isListOf =
  (accepts: (item: unknown) => boolean) =>
  (value: unknown): boolean =>
    Array.isArray(value) && value.every(accepts);

const SETTINGS: Record<keyof Settings, (value: unknown) => boolean> = {
  sort: isText,
  descending: (value) => value === true,
  filters: isListOf((each) =>
    ['field', 'operator', 'text'].every((key) =>
      isText((Object(each) as Record<string, unknown>)[key]),
    ),
  ),
  after: isText,
  path: isListOf((step) => isText(step) || isCount(step)),
  offset: isCount,
  grown: isListOf(isText),
  before: isText,
  first: isCount,
};

export function hrefOf({ screen, name, ...settings }: Route): string {
  const query = Object.entries(settings)
    .filter(([, value]) => (Array.isArray(value) ? value.length > 0 : value))
    .map(([key, value]) => [key, JSON.stringify(value)]);
  const escaped =
    name === undefined ? '' : `/${new URLSearchParams({ name }).toString().slice('name='.length)}`;
  return `#/${screen}${escaped}${query.length > 0 ? `?${new URLSearchParams(query)}` : ''}`;
}

export function go(route: Route): void {
  location.hash = hrefOf(route);
}

/** What someone has mistyped in it is left out. */
function routeOf(hash: string): Route {
  const [, screen = '', escaped, query] = /^#\/([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/.exec(hash) ?? [];
  const route: Route = {
    screen,
    name: escaped && new URLSearchParams(`name=${escaped}`).get('name')!,
  };
  for (const [key, text] of new URLSearchParams(query)) {
    try {
      const value: unknown = JSON.parse(text);
      if (Object.hasOwn(SETTINGS, key) && SETTINGS[key as keyof Settings](value))
        Object.assign(route, { [key]: value });
    } catch {
      continue;
    }
  }
  return route;
}

export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    follow();
    return () => removeEventListener('hashchange', follow);
  }, []);
  return routeOf(hash);
}
