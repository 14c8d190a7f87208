/** A package index, modelled in the first way that comes to mind, with no tuning. */
import { field, persistent, t, type Type } from '../../quickstore/index.js';
import type { Dependency, Values } from './catalogue.js';

@persistent('Section')
export class Section {
  @field(t.string, { index: 'unique' }) name: string;

  constructor({ name }: { name: string }) {
    this.name = name;
  }
}

@persistent('Maintainer')
export class Maintainer {
  @field(t.string, { index: 'unique' }) name: string;

  constructor({ name }: { name: string }) {
    this.name = name;
  }
}

@persistent('Word')
export class Word {
  @field(t.string, { index: 'unique' }) name: string;
  @field(t.set(t.ref(() => Pkg))) packages: Set<Pkg>;

  constructor({ name, packages }: Word) {
    this.name = name;
    this.packages = packages;
  }
}

export function dependencyOn(target: () => unknown): Type {
  return t.struct({
    kind: t.string,
    group: t.number,
    target: t.ref(target),
    constraint: t.optional(t.string),
  });
}

@persistent('Pkg')
export class Pkg implements Values {
  @field(t.string, { index: 'unique' }) name: string;
  @field(t.string) version: string;
  @field(t.string) hash: string;
  @field(t.string) description: string;
  @field(t.optional(t.string)) homepage: string | null;
  @field(t.number) size: number;
  @field(t.number) installedSize: number;
  @field(t.ref(() => Section), { index: true }) section: Section;
  @field(t.ref(() => Maintainer)) maintainer: Maintainer;
  @field(t.list(t.string)) tags: string[];
  @field(t.list(dependencyOn(() => Pkg))) deps: Dependency<Pkg>[];
  @field(t.set(t.ref(() => Pkg))) rdeps: Set<Pkg>;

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
    this.rdeps = fields.rdeps;
  }
}

export const CLASSES = [Section, Maintainer, Word, Pkg];
