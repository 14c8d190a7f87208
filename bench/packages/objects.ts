/** The operations as ordinary code over objects. QuickStore and the heap both run it. */
import type { Dependency, Entry, Questions, Values } from './catalogue.js';
import { cyclesOf } from './components.js';
import type { Contents, Engine } from './engine.js';
import { Maintainer, Section } from './model.js';

export type Model<T> = new (fields: T) => T;
export interface Named {
  name: string;
}

/** A package, in either model. */
export interface Package<Self> extends Named, Values {
  section: Section;
  maintainer: Maintainer;
  deps: Dependency<Self>[];
  readonly rdeps: ReadonlySet<Self>;
}

/** What they need beyond following references. */
export interface Objects {
  transaction(body: () => void): void;
  read<T>(body: () => T): T;
  named<T extends Named>(model: Model<T>, name: string): T | undefined;
  all<T extends Named>(model: Model<T>): Iterable<T>;
  make<T extends Named>(model: Model<T>, fields: T): T;
  delete(pkg: Named): void;
  close(): void;
}

export abstract class ObjectEngine<Pkg extends Package<Pkg>> implements Engine {
  constructor(
    protected readonly objects: Objects,
    private readonly model: Model<Pkg>,
  ) {}

  abstract search(questions: Questions): string[];
  abstract sections(): string[];
  protected abstract make(fields: Omit<Package<Pkg>, 'rdeps'>): Pkg;
  protected abstract words(): Contents['words'];

  /** For a model that keeps its dependants and its words by hand. */
  protected linkDependency?(pkg: Pkg, target: Pkg): void;
  protected linkWords?(pkg: Pkg, description: string): void;
  protected unlink?(pkg: Pkg): void;

  import(catalogue: readonly Entry[]): void {
    const { objects } = this;
    objects.transaction(() => {
      const names = new Set(catalogue.map(({ name }) => name));
      const gone: Pkg[] = [];
      for (const pkg of objects.all(this.model)) if (!names.has(pkg.name)) gone.push(pkg);

      const written: [Pkg, Entry][] = [];
      for (const entry of catalogue) {
        const old = objects.named(this.model, entry.name);
        if (old?.hash !== entry.hash) written.push([this.write(entry, old), entry]);
      }
      for (const [pkg, { deps }] of written) {
        pkg.deps = deps.map(({ kind, group, target: name, constraint }) => {
          const target = objects.named(this.model, name)!;
          this.linkDependency?.(pkg, target);
          return { kind, group, target, constraint };
        });
      }
      for (const pkg of gone) this.unlink?.(pkg);
      for (const pkg of gone) objects.delete(pkg);
    });
  }

  dependenciesOf(name: string): Dependency<string>[] {
    return this.objects.read(() => dependenciesOf(this.objects.named(this.model, name)!));
  }

  closure({ closureOf }: Questions): string[] {
    return this.objects.read(() => {
      const reached = new Set([this.objects.named(this.model, closureOf)!]);
      for (const pkg of reached) for (const { target } of pkg.deps) reached.add(target);
      return namesOf(reached);
    });
  }

  'reverse-closure'({ commonestTarget }: Questions): string[] {
    return this.objects.read(() => {
      const reached = new Set([this.objects.named(this.model, commonestTarget)!]);
      for (const pkg of reached) for (const dependant of pkg.rdeps) reached.add(dependant);
      return namesOf(reached);
    });
  }

  cycles(): string[] {
    return this.objects.read(() => {
      const packages = [...this.objects.all(this.model)];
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

  scan({ scanFor }: Questions): string[] {
    return this.objects.read(() => {
      const names: string[] = [];
      for (const pkg of this.objects.all(this.model))
        if (pkg.description.includes(scanFor)) names.push(pkg.name);
      return names;
    });
  }

  contents(): Contents {
    return this.objects.read(() => {
      const packages = [...this.objects.all(this.model)];
      return {
        entries: packages.map((pkg) => ({
          ...pkg,
          section: pkg.section.name,
          maintainer: pkg.maintainer.name,
          tags: [...pkg.tags],
          deps: dependenciesOf(pkg),
        })),
        dependants: packages.flatMap((pkg) => pairsOf(pkg.name, pkg.rdeps)),
        words: this.words(),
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
    if (old) this.unlink?.(old);
    const pkg = old ? Object.assign(old, values) : this.make({ name, deps: [], ...values });
    this.linkWords?.(pkg, description);
    return pkg;
  }
}

export function pairsOf(name: string, members: Iterable<Named>): [string, string][] {
  return Array.from(members, (member) => [name, member.name]);
}

function dependenciesOf({ deps }: Package<Named>): Dependency<string>[] {
  return deps.map((dependency) => ({ ...dependency, target: dependency.target.name }));
}

function namesOf(packages: Iterable<Named>): string[] {
  const names: string[] = [];
  for (const pkg of packages) names.push(pkg.name);
  return names;
}
