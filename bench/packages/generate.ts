/** Makes a catalogue in the shape of Debian's package index, and its next edition, from a seed. */
import type { Dependency, Entry, Questions } from './catalogue.js';
import { drawGraph } from './dependency-graph.js';
import { Draws } from '../draws.js';
import { FULL_SIZE } from './parameters.js';
import { countsByRank, type Curve } from './popularity.js';

const [SECTIONS, MAINTAINERS, TAGS] = [58, 2_250, 600];
const DESCRIPTIONS_WITH_WORD: Curve = [
  [1, 25_900],
  [10, 3_700],
  [100, 500],
  [1_000, 54],
  [20_800, 1],
];
/** By rank, so that the length of the descriptions does not hang on the luck of the commonest words. */
const WORD_LENGTHS = [7, 5, 6, 8, 4, 6, 9, 5];
const PREFIXES = ['lib', 'lib', 'lib', 'python3-', 'golang-', 'node-', '', '', '', ''];
const KINDS = ['depends', 'recommends', 'suggests', 'pre-depends'];
const TAG_COUNTS = [0, 0, 0, 0, 0, 1, 2, 3, 4, 7];
const [CHANGED, REMOVED, ADDED] = [0.02, 0.005, 0.005];
/** The closure that is asked for is the nearest to this size, of those of the packages with most dependencies. */
const [CLOSURE_SIZE, CLOSURE_CANDIDATES] = [2_400, 200];
const LOOK_UP_DEPENDENCIES = 12;

export interface Workload {
  /** Both are in order of name. */
  catalogue: Entry[];
  nextEdition: Entry[];
  questions: Questions;
}

export function generateWorkload(packages: number, seed: number): Workload {
  return new Generator(packages, new Draws(seed)).workload();
}

class Generator {
  private readonly scale: number;
  /** These two have the commonest first. */
  private readonly names: string[];
  private readonly words: string[];
  private readonly wordCounts: number[];
  private readonly sections: string[];
  private readonly maintainers: string[];
  private readonly tags: string[];

  constructor(
    packages: number,
    private readonly draws: Draws,
  ) {
    const several = (length: number, make: () => string): string[] =>
      Array.from({ length }, () => draws.unique(make));
    this.scale = packages / FULL_SIZE;
    this.wordCounts = countsByRank(DESCRIPTIONS_WITH_WORD, this.scale);
    this.words = this.wordCounts.map((_, rank) =>
      // The short words run out in a large catalogue.
      draws.unique((failures) =>
        draws.letters(WORD_LENGTHS[rank % WORD_LENGTHS.length] + (failures >>> 4)),
      ),
    );
    this.names = several(packages, () => this.name());
    this.sections = several(SECTIONS, () => this.word(4, 9));
    this.maintainers = several(
      Math.ceil(MAINTAINERS * this.scale),
      () => `${this.word(4, 8)} ${this.word(5, 10)} <${this.word(4, 12)}@example.org>`,
    );
    this.tags = several(TAGS, () => `${this.word(4, 9)}::${this.word(4, 9)}`);
  }

  workload(): Workload {
    const { names, words } = this;
    const graph = drawGraph(names.length, this.draws);
    const entries = this.descriptions().map((description, index) =>
      this.entry(
        names[index],
        description,
        graph[index].map((target) => names[target]),
      ),
    );
    const byDependencies = [...graph.keys()].sort((a, b) => graph[b].length - graph[a].length);
    const closures = byDependencies
      .slice(0, CLOSURE_CANDIDATES)
      .map((index) => [index, Math.abs(closureSize(graph, index) - CLOSURE_SIZE * this.scale)]);
    return {
      catalogue: byName(entries),
      nextEdition: byName(this.revised(entries)),
      questions: {
        lookUp: names[byDependencies.find((index) => graph[index].length <= LOOK_UP_DEPENDENCIES)!],
        closureOf: names[closures.sort((a, b) => a[1] - b[1])[0][0]],
        commonestTarget: names[0],
        words: [words[9], words[0]],
        scanFor: words[Math.min(99, words.length >>> 2)],
      },
    };
  }

  private descriptions(): string[] {
    const { draws, words } = this;
    const lists = this.names.map((): string[] => []);
    this.wordCounts.forEach((count, rank) => {
      for (let left = count; left > 0;) {
        const list = draws.oneOf(lists);
        if (list.at(-1) === words[rank]) continue;
        list.push(words[rank]);
        left--;
      }
    });
    return lists.map((list) => draws.shuffled(list).join(' ') || draws.oneOf(words));
  }

  /** Only packages that nothing depends on are removed. */
  private revised(entries: readonly Entry[]): Entry[] {
    const { draws } = this;
    const some = (share: number, of: readonly Entry[]): Entry[] =>
      draws.shuffled([...of]).slice(0, Math.ceil(share * entries.length));
    const targets = new Set(entries.flatMap(targetsOf));
    const leaves = entries.filter(({ name }) => !targets.has(name));
    const removed = new Set(some(REMOVED, leaves));
    const kept = entries.filter((entry) => !removed.has(entry));
    const changed = new Set(some(CHANGED, kept));
    const added = some(ADDED, entries).map((model) =>
      this.entry(
        draws.unique(() => this.name()),
        model.description,
        targetsOf(model),
      ),
    );
    return [...kept.map((entry) => (changed.has(entry) ? this.changed(entry) : entry)), ...added];
  }

  /** It gets new values, and swaps one word and one dependency for others. */
  private changed(entry: Entry): Entry {
    const { name, section, maintainer, description } = entry;
    const words = [...description.split(' ').slice(1), this.draws.skewed(this.words)];
    const basic = this.draws.skewed(this.names.slice(0, this.names.length >>> 4));
    const targets = new Set([...targetsOf(entry).slice(1), basic]);
    targets.delete(name);
    return { ...this.entry(name, words.join(' '), [...targets]), section, maintainer };
  }

  private entry(name: string, description: string, targets: string[]): Entry {
    const { draws } = this;
    const size = Math.ceil(60_000 * draws.logNormal(1.8));
    const tags = Array.from({ length: draws.oneOf(TAG_COUNTS) }, () => draws.skewed(this.tags));
    let group = 0;
    const deps = draws.shuffled(targets).map((target, index): Dependency<string> => ({
      kind: draws.below(5) > 0 ? KINDS[0] : draws.oneOf(KINDS),
      group: index === 0 || draws.below(25) === 0 ? group : ++group,
      target,
      constraint: draws.below(2) === 0 ? `>= ${this.version()}` : null,
    }));
    return {
      name,
      section: draws.skewed(this.sections),
      maintainer: draws.skewed(this.maintainers),
      version: `${this.version()}-${draws.between(1, 9)}`,
      hash: draws.hex(16),
      description,
      homepage:
        draws.below(15) > 0 ? `https://${this.word(4, 8)}.example/${this.word(6, 18)}` : null,
      size,
      installedSize: Math.ceil((size * draws.between(2, 6)) / 1024),
      tags,
      deps,
    };
  }

  private name(): string {
    return `${this.draws.oneOf(PREFIXES)}${this.word(4, 12)}-${this.word(3, 7)}`;
  }

  private version(): string {
    return [10, 30, 12].map((bound) => this.draws.below(bound)).join('.');
  }

  private word(shortest: number, longest: number): string {
    return this.draws.letters(this.draws.between(shortest, longest));
  }
}

function targetsOf({ deps }: Entry): string[] {
  return deps.map(({ target }) => target);
}

function byName(entries: readonly Entry[]): Entry[] {
  return entries.toSorted((a, b) => (a.name < b.name ? -1 : 1));
}

function closureSize(graph: readonly number[][], start: number): number {
  const reached = new Set([start]);
  for (const index of reached) for (const target of graph[index]) reached.add(target);
  return reached.size;
}
