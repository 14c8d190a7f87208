/** What the operations need beyond following references: look-ups, scans, adding and deleting. */
import type { Store } from 'quickstore';
import { AtomicPart, BaseAssembly, CompositePart, Document, type Oo7Root } from './schema.js';

export interface Database {
  readonly root: Oo7Root;
  /** Each client works on the module of its own number. */
  readonly client: number;
  transaction<T>(body: () => T): T;
  /** Stores a composite part, or a base assembly, with all that belongs to it. */
  add(object: CompositePart | BaseAssembly): void;
  delete(composite: CompositePart): void;
  atomicPart(id: number): AtomicPart | undefined;
  atomicParts(): Iterable<AtomicPart>;
  atomicPartsDated(first: number, last: number): Iterable<AtomicPart>;
  compositePart(id: number): CompositePart | undefined;
  document(id: number): Document | undefined;
  documentTitled(title: string): Document | undefined;
  baseAssembly(id: number): BaseAssembly | undefined;
  baseAssemblies(): Iterable<BaseAssembly>;
}

export function storedDatabase(store: Store<Oo7Root>, client = 0): Database {
  return {
    root: store.root,
    client,
    transaction: (body) => store.transaction(body),
    add: (object) => void store.add(object),
    delete(composite) {
      for (const part of composite.parts) {
        for (const connection of part.to) store.delete(connection);
        store.delete(part);
      }
      store.delete(composite.documentation);
      store.delete(composite);
    },
    atomicPart: (id) => store.findOne(AtomicPart, { where: { id } }),
    atomicParts: () => store.all(AtomicPart),
    atomicPartsDated: (gte, lte) => store.find(AtomicPart, { where: { buildDate: { gte, lte } } }),
    compositePart: (id) => store.findOne(CompositePart, { where: { id } }),
    document: (id) => store.findOne(Document, { where: { id } }),
    documentTitled: (title) => store.findOne(Document, { where: { title } }),
    baseAssembly: (id) => store.findOne(BaseAssembly, { where: { id } }),
    baseAssemblies: () => store.all(BaseAssembly),
  };
}

/** Plain objects, found through Maps. It has no index on dates: those queries look at every part. */
export function heapDatabase(): Database {
  const atomicParts = new Map<number, AtomicPart>();
  const composites = new Map<number, CompositePart>();
  const titles = new Map<string, Document>();
  const baseAssemblies = new Map<number, BaseAssembly>();
  return {
    root: { modules: [] },
    client: 0,
    transaction: (body) => body(),
    add(object) {
      if (object instanceof BaseAssembly) return void baseAssemblies.set(object.id, object);
      composites.set(object.id, object);
      titles.set(object.documentation.title, object.documentation);
      for (const part of object.parts) atomicParts.set(part.id, part);
    },
    delete(composite) {
      composites.delete(composite.id);
      titles.delete(composite.documentation.title);
      for (const part of composite.parts) atomicParts.delete(part.id);
    },
    atomicPart: (id) => atomicParts.get(id),
    atomicParts: () => atomicParts.values(),
    atomicPartsDated: (first, last) =>
      [...atomicParts.values()].filter(({ buildDate }) => buildDate >= first && buildDate <= last),
    compositePart: (id) => composites.get(id),
    document: (id) => composites.get(id)?.documentation,
    documentTitled: (title) => titles.get(title),
    baseAssembly: (id) => baseAssemblies.get(id),
    baseAssemblies: () => baseAssemblies.values(),
  };
}
