/** The operations as ordinary code over objects. QuickStore and the heap both run it. */
import { wordsOf, type Dependency, type Entry, type Questions } from './catalogue.js';
import { cyclesOf } from './components.js';
import type { Contents, Engine } from './engine.js';
import { Maintainer, Pkg, Section, Word } from './model.js';

export type Model<T> = new (fields: T) => T;
export interface Named {
  name: string;
}

/** What they need beyond following references. */
export interface Objects {
  transaction(body: () => void): void;
  read<T>(body: () => T): T;
  named<T extends Named>(model: Model<T>, name: string): T | undefined;
  all<T extends Named>(model: Model<T>): Iterable<T>;
  inSection(section: Section): Iterable<Pkg>;
  make<T extends Named>(model: Model<T>, fields: T): T;
  delete(pkg: Pkg): void;
  close(): void;
}

export class ObjectEngine implements Engine {
  constructor(private readonly objects: Objects) {}

  import(catalogue: readonly Entry[]): void {
    const { objects } = this;
    objects.transaction(() => {
      const names = new Set(catalogue.map(({ name }) => name));
      const gone: Pkg[] = [];
      for (const pkg of objects.all(Pkg)) if (!names.has(pkg.name)) gone.push(pkg);

      const written: [Pkg, Entry][] = [];
      for (const entry of catalogue) {
        const old = objects.named(Pkg, entry.name);
        if (old?.hash !== entry.hash) written.push([this.write(entry, old), entry]);
      }
      for (const [pkg, { deps }] of written) {
        pkg.deps = deps.map(({ kind, group, target: name, constraint }) => {
          const target = objects.named(Pkg, name)!;
          target.rdeps.add(pkg);
          return { kind, group, target, constraint };
        });
      }
      for (const pkg of gone) this.unlink(pkg);
      for (const pkg of gone) objects.delete(pkg);
    });
  }

  dependenciesOf(name: string): Dependency<string>[] {
    return this.objects.read(() => dependenciesOf(this.objects.named(Pkg, name)!));
  }

  closure({ closureOf }: Questions): string[] {
    return this.objects.read(() => {
      const reached = new Set([this.objects.named(Pkg, closureOf)!]);
      for (const pkg of reached) for (const { target } of pkg.deps) reached.add(target);
      return namesOf(reached);
    });
  }

  'reverse-closure'({ commonestTarget }: Questions): string[] {
    return this.objects.read(() => {
      const reached = new Set([this.objects.named(Pkg, commonestTarget)!]);
      for (const pkg of reached) for (const dependant of pkg.rdeps) reached.add(dependant);
      return namesOf(reached);
    });
  }

  cycles(): string[] {
    return this.objects.read(() => {
      const packages = [...this.objects.all(Pkg)];
      const numbers = new Map<Pkg, number>();
      for (const pkg of packages) numbers.set(pkg, numbers.size);
      const edges = packages.map((pkg) => {
        const targets: number[] = [];
        for (const { target } of pkg.deps) targets.push(numbers.get(target)!);
        return targets;
      });
      return cyclesOf(edges, packages.length).map((cycle) =>
        cycle
          .map((number) => packages[number].name)
          .sort()
          .join(' '),
      );
    });
  }

  search({ words }: Questions): string[] {
    return this.objects.read(() => {
      const [rarer, commoner] = words.map((word) => this.objects.named(Word, word)!.packages);
      const names: string[] = [];
      for (const pkg of rarer) if (commoner.has(pkg)) names.push(pkg.name);
      return names;
    });
  }

  scan({ scanFor }: Questions): string[] {
    return this.objects.read(() => {
      const names: string[] = [];
      for (const pkg of this.objects.all(Pkg))
        if (pkg.description.includes(scanFor)) names.push(pkg.name);
      return names;
    });
  }

  sections(): string[] {
    return this.objects.read(() =>
      Array.from(this.objects.all(Section), (section) => {
        let total = 0;
        for (const pkg of this.objects.inSection(section)) total += pkg.installedSize;
        return `${section.name} ${total}`;
      }),
    );
  }

  contents(): Contents {
    const pairs = ({ name }: Named, members: Set<Pkg>): [string, string][] =>
      Array.from(members, (member) => [name, member.name]);
    return this.objects.read(() => {
      const packages = [...this.objects.all(Pkg)];
      return {
        entries: packages.map((pkg) => ({
          ...pkg,
          section: pkg.section.name,
          maintainer: pkg.maintainer.name,
          tags: [...pkg.tags],
          deps: dependenciesOf(pkg),
        })),
        dependants: packages.flatMap((pkg) => pairs(pkg, pkg.rdeps)),
        words: [...this.objects.all(Word)].flatMap((word) => pairs(word, word.packages)),
      };
    });
  }

  close(): void {
    this.objects.close();
  }

  /** All but its dependencies, whose targets may not be there yet. */
  private write(entry: Entry, old: Pkg | undefined): Pkg {
    const { objects } = this;
    const { name, version, hash, description, homepage, size, installedSize } = entry;
    const section =
      objects.named(Section, entry.section) ?? objects.make(Section, { name: entry.section });
    const maintainer =
      objects.named(Maintainer, entry.maintainer) ??
      objects.make(Maintainer, { name: entry.maintainer });
    const tags = [...entry.tags];
    const values = {
      version,
      hash,
      description,
      homepage,
      size,
      installedSize,
      section,
      maintainer,
      tags,
    };
    if (old) this.unlink(old);
    const pkg = old
      ? Object.assign(old, values)
      : objects.make(Pkg, { name, deps: [], rdeps: new Set<Pkg>(), ...values });
    for (const name of wordsOf(description)) {
      const word =
        objects.named(Word, name) ?? objects.make(Word, { name, packages: new Set<Pkg>() });
      word.packages.add(pkg);
    }
    return pkg;
  }

  private unlink(pkg: Pkg): void {
    for (const { target } of pkg.deps) target.rdeps.delete(pkg);
    for (const name of wordsOf(pkg.description))
      this.objects.named(Word, name)!.packages.delete(pkg);
  }
}

function dependenciesOf({ deps }: Pkg): Dependency<string>[] {
  return deps.map((dependency) => ({ ...dependency, target: dependency.target.name }));
}

function namesOf(packages: Iterable<Pkg>): string[] {
  const names: string[] = [];
  for (const pkg of packages) names.push(pkg.name);
  return names;
}
