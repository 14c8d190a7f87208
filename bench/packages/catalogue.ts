/** The input of the packages workload: plain records, as a parser of a package index would give them. */

export interface Values {
  version: string;
  /** Changes whenever anything else of the package does. */
  hash: string;
  description: string;
  homepage: string | null;
  size: number;
  installedSize: number;
  tags: string[];
}

export interface Dependency<Target> {
  kind: string;
  /** Those of one group are alternatives. */
  group: number;
  target: Target;
  constraint: string | null;
}

export interface Entry extends Values {
  name: string;
  section: string;
  maintainer: string;
  deps: Dependency<string>[];
}

/** What the queries ask about. */
export interface Questions {
  lookUp: string;
  closureOf: string;
  commonestTarget: string;
  /** The rarer comes first. */
  words: [string, string];
  scanFor: string;
}

export function wordsOf(description: string): Set<string> {
  return new Set(description.split(' '));
}

export function vocabularyOf(descriptions: readonly string[]): string[] {
  return [...new Set(descriptions.flatMap((description) => [...wordsOf(description)]))];
}
