/** Builds the OO7 database. The order of the random draws decides the reference results. */
import type { Database } from './database.js';
import { Random } from './random.js';
import {
  AtomicPart,
  BaseAssembly,
  ComplexAssembly,
  CompositePart,
  Connection,
  Document,
  Manual,
  Module,
  type Design,
} from './schema.js';
import { CHILDREN, countsOf, type Size } from './sizes.js';

const TYPES = Array.from({ length: 10 }, (_, digit) => `type00${digit}`);

/** Objects made with `new` are held until they commit, so a large database takes many commits. */
const PARTS_PER_TRANSACTION = 2_000;

export function generate(database: Database, size: Size, connections: number): void {
  const generator = new Generator(size, connections);
  database.transaction(() => {
    database.root.modules = generator.modules();
    for (const assembly of generator.baseAssemblies) database.add(assembly);
  });
  const batch = Math.ceil(PARTS_PER_TRANSACTION / size.partsPerComposite);
  for (let first = 1; first <= generator.compositeCount; first += batch) {
    database.transaction(() => {
      const last = Math.min(first + batch - 1, generator.compositeCount);
      for (let id = first; id <= last; id++) database.add(generator.composite(id));
    });
  }
}

export function documentTitle(id: number): string {
  return `Composite Part ${padded(id)}`;
}

export class Generator {
  readonly compositeCount: number;
  readonly random = new Random();
  readonly baseAssemblies: BaseAssembly[] = [];
  private complexAssemblies = 0;
  /** For each composite's id, the base assemblies that drew it. */
  private readonly privateUsers: BaseAssembly[][] = [];
  private readonly sharedUsers: BaseAssembly[][] = [];

  constructor(
    private readonly size: Size,
    private readonly connections: number,
  ) {
    this.compositeCount = countsOf(size).composites;
  }

  modules(): Module[] {
    return Array.from({ length: this.size.modules }, (_, index) => {
      const module = new Module(this.design(index + 1, 1000));
      const number = padded(module.id);
      const text = repeated(`I am the manual for module #${number}.\n`, this.size.manualBytes);
      module.manual = new Manual(module, `Manual ${number}`, text);
      module.designRoot = this.complexAssembly(module, null, 1);
      return module;
    });
  }

  composite(id: number): CompositePart {
    const { random, size } = this;
    const composite = new CompositePart(this.design(id, id % 10 === 0 ? 2000 : 0));
    const line = `I am the documentation for composite part #${padded(id)}.\n`;
    const text = repeated(line, size.documentBytes);
    composite.documentation = new Document(composite, documentTitle(id), text);

    const { parts } = composite;
    for (let i = 1; i <= size.partsPerComposite; i++) {
      const design = this.design((id - 1) * size.partsPerComposite + i, 1000);
      const [x, y] = [random.below(100_000), random.below(100_000)];
      parts.push(new AtomicPart(design, x, y, 1 + random.below(this.compositeCount), composite));
    }
    composite.rootPart = parts[0];
    parts.forEach((from, index) => {
      for (let j = 0; j < this.connections; j++) {
        const to = parts[j === 0 ? (index + 1) % parts.length : random.below(parts.length)];
        const connection = new Connection(from, to, this.type(), random.below(100_000));
        from.to.push(connection);
        to.from.push(connection);
      }
    });

    composite.usedInPriv = this.privateUsers[id] ?? [];
    composite.usedInShar = this.sharedUsers[id] ?? [];
    for (const assembly of composite.usedInPriv) assembly.componentsPriv.push(composite);
    for (const assembly of composite.usedInShar) assembly.componentsShar.push(composite);
    return composite;
  }

  private complexAssembly(
    module: Module,
    parent: ComplexAssembly | null,
    level: number,
  ): ComplexAssembly {
    const design = this.design(++this.complexAssemblies, 1000);
    const assembly = new ComplexAssembly(design, parent, module);
    for (let i = 0; i < CHILDREN; i++) {
      assembly.subAssemblies.push(
        level + 1 < this.size.assemblyLevels
          ? this.complexAssembly(module, assembly, level + 1)
          : this.baseAssembly(module, assembly),
      );
    }
    return assembly;
  }

  private baseAssembly(module: Module, parent: ComplexAssembly): BaseAssembly {
    const { random, size } = this;
    const assembly = new BaseAssembly(
      this.design(this.baseAssemblies.length + 1, 1000),
      parent,
      module,
    );
    this.baseAssemblies.push(assembly);
    const firstId = (module.id - 1) * size.compositesPerModule + 1;
    for (let i = 0; i < CHILDREN; i++) {
      (this.privateUsers[firstId + random.below(size.compositesPerModule)] ??= []).push(assembly);
    }
    for (let i = 0; i < CHILDREN; i++) {
      (this.sharedUsers[1 + random.below(this.compositeCount)] ??= []).push(assembly);
    }
    return assembly;
  }

  private design(id: number, earliestDate: number): Design {
    return { id, type: this.type(), buildDate: earliestDate + this.random.below(1000) };
  }

  private type(): string {
    return TYPES[this.random.below(TYPES.length)];
  }
}

function padded(id: number): string {
  return String(id).padStart(8, '0');
}

/** The original is a C string, whose last byte is its terminator. */
function repeated(line: string, bytes: number): string {
  const length = bytes - 1;
  // A join gives a flat string, as every store does. V8 reads a slice of a longer one more slowly.
  return [line.repeat(Math.floor(length / line.length)), line.slice(0, length % line.length)].join(
    '',
  );
}
