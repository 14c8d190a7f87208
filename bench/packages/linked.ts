/** The packages in QuickStore, with a back-link and a text index in place of the Sets, and SQLite's index on sections. */
import { backlink, field, openStore, persistent, t, type Store } from '../../quickstore/index.js';
import { vocabularyOf, type Dependency, type Questions } from './catalogue.js';
import type { Contents, Loader } from './engine.js';
import { dependencyOn, Maintainer, Section } from './model.js';
import { ObjectEngine, pairsOf, type Named } from './objects.js';
import { objectsIn } from './stored-objects.js';

@persistent('LinkedPkg', { indexes: [{ fields: ['section', 'installedSize'] }] })
class Pkg {
  @field(t.string, { index: 'unique' }) name: string;
  @field(t.string) version: string;
  @field(t.string) hash: string;
  @field(t.string, { index: 'text' }) description: string;
  @field(t.optional(t.string)) homepage: string | null;
  @field(t.number) size: number;
  @field(t.number) installedSize: number;
  @field(t.ref(() => Section)) section: Section;
  @field(t.ref(() => Maintainer)) maintainer: Maintainer;
  @field(t.list(t.string)) tags: string[];
  @field(t.list(dependencyOn(() => Pkg))) deps: Dependency<Pkg>[];
  @backlink(() => Pkg, 'deps') readonly rdeps!: ReadonlySet<Pkg>;

  constructor(fields: Pkg) {
    this.name = fields.name;
    this.version = fields.version;
    this.hash = fields.hash;
    this.description = fields.description;
    this.homepage = fields.homepage;
    this.size = fields.size;
    this.installedSize = fields.installedSize;
    this.section = fields.section;
    this.maintainer = fields.maintainer;
    this.tags = fields.tags;
    this.deps = fields.deps;
  }
}

export const load: Loader =
  ({ directory, cacheMb, creates }) =>
  () =>
    new LinkedEngine(openStore(directory, { classes: [Pkg], cacheMb }), creates);

class LinkedEngine extends ObjectEngine<Pkg> {
  constructor(
    private readonly store: Store,
    creates: boolean,
  ) {
    super(objectsIn(store, creates), Pkg);
  }

  search({ words }: Questions): string[] {
    return this.store.read(() => this.withWords(words.join(' ')).map(({ name }) => name));
  }

  sections(): string[] {
    const { store } = this;
    return store.read(() => {
      const rows = store.aggregate(Pkg, { by: ['section'], sum: ['installedSize'] });
      const totals = new Map(rows.map(({ by, sum }) => [by.section, sum.installedSize]));
      return Array.from(
        store.all(Section),
        (section) => `${section.name} ${totals.get(section) ?? 0}`,
      );
    });
  }

  protected make(fields: Omit<Pkg, 'rdeps'>): Pkg {
    return this.objects.make(Pkg, fields as Pkg);
  }

  protected words(): Contents['words'] {
    const descriptions = Array.from(this.store.all(Pkg), (pkg) => pkg.description);
    return vocabularyOf(descriptions).flatMap((word) => pairsOf(word, this.withWords(word)));
  }

  private withWords(matches: string): Named[] {
    return this.store.find(Pkg, { where: { description: { matches } }, select: { name: true } });
  }
}
