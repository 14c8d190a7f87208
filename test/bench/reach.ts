import type { Entry } from '../../bench/packages/catalogue.js';

/** Returns what gives the names that one leads to, with its own, straight from the catalogue. */
export function reachedFrom(catalogue: Entry[], along: 'targets' | 'dependants') {
  const next = new Map(catalogue.map(({ name }) => [name, [] as string[]]));
  for (const { name, deps } of catalogue) {
    for (const { target } of deps)
      if (along === 'targets') next.get(name)!.push(target);
      else next.get(target)!.push(name);
  }
  return (start: string) => {
    const reached = new Set([start]);
    for (const name of reached) for (const other of next.get(name)!) reached.add(other);
    return reached;
  };
}
