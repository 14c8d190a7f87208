/** Who is compared with whom. */
import { EMBEDDED, withCachedPeers, type EngineName, type Parameters } from './parameters.js';

export interface Entrant {
  readonly engine: EngineName;
  /** The name of the scheme. */
  readonly recovery: string | null;
  readonly clients: number;
}

/** Entrants that take turns on one operation. */
export interface Heat {
  readonly op: string;
  /** The most clients that any has, and at least 1. */
  readonly clients: number;
  readonly entrants: readonly Entrant[];
}

export const HEAP: Entrant = { engine: 'heap', recovery: null, clients: EMBEDDED };

export function nameOf({ engine, recovery }: Pick<Entrant, 'engine' | 'recovery'>): string {
  return recovery ?? engine;
}

/** With several clients the schemes run one after another, or there would be dozens of processes. */
export function heatsOf(
  { ops, peers, clients: counts = [EMBEDDED] }: Parameters,
  schemes: readonly string[],
): Heat[] {
  const entrantsWith = (clients: number): Entrant[] =>
    schemes.map((recovery) => ({ engine: 'quickstore', recovery, clients }));
  const natives = withCachedPeers(peers)
    .filter((engine) => engine !== 'heap')
    .map((engine) => ({ ...HEAP, engine }));
  const fields = [
    [...counts.filter((clients) => clients <= 1).flatMap(entrantsWith), ...natives],
    ...counts
      .filter((clients) => clients > 1)
      .flatMap((clients) => entrantsWith(clients).map((entrant) => [entrant])),
  ].filter((field) => field.length > 0);
  return ops.flatMap((op) =>
    fields.map((entrants) => ({ op, clients: Math.max(1, entrants[0].clients), entrants })),
  );
}
