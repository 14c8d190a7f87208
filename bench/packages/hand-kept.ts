/** The model in which the program keeps a Set of dependants for each package, and one of packages for each word. */
import { wordsOf, type Questions } from './catalogue.js';
import type { Contents } from './engine.js';
import { Pkg, Section, Word } from './model.js';
import { ObjectEngine, pairsOf, type Objects } from './objects.js';

export class HandKeptEngine extends ObjectEngine<Pkg> {
  constructor(
    objects: Objects,
    private readonly inSection: (section: Section) => Iterable<Pkg>,
  ) {
    super(objects, Pkg);
  }

  search({ words }: Questions): string[] {
    return this.objects.read(() => {
      const [rarer, commoner] = words.map((word) => this.objects.named(Word, word)!.packages);
      const names: string[] = [];
      for (const pkg of rarer) if (commoner.has(pkg)) names.push(pkg.name);
      return names;
    });
  }

  sections(): string[] {
    return this.objects.read(() =>
      Array.from(this.objects.all(Section), (section) => {
        let total = 0;
        for (const pkg of this.inSection(section)) total += pkg.installedSize;
        return `${section.name} ${total}`;
      }),
    );
  }

  protected make(fields: Omit<Pkg, 'rdeps'>): Pkg {
    return this.objects.make(Pkg, { rdeps: new Set<Pkg>(), ...fields });
  }

  protected words(): Contents['words'] {
    return [...this.objects.all(Word)].flatMap(({ name, packages }) => pairsOf(name, packages));
  }

  protected override linkDependency(pkg: Pkg, target: Pkg): void {
    target.rdeps.add(pkg);
  }

  protected override linkWords(pkg: Pkg, description: string): void {
    const { objects } = this;
    for (const name of wordsOf(description)) {
      const word =
        objects.named(Word, name) ?? objects.make(Word, { name, packages: new Set<Pkg>() });
      word.packages.add(pkg);
    }
  }

  protected override unlink(pkg: Pkg): void {
    for (const { target } of pkg.deps) target.rdeps.delete(pkg);
    for (const name of wordsOf(pkg.description))
      this.objects.named(Word, name)!.packages.delete(pkg);
  }
}
