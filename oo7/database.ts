/** What the operations need beyond following references: look-ups, scans, adding and deleting. */
import type { Store } from 'quickstore';
import { AtomicPart, BaseAssembly, CompositePart, Document, type Oo7Root } from './schema.js';

export interface Database {
  readonly root: Oo7Root;
  /** The modules are dealt out in turn among so many clients. This one's number counts from 0. */
  readonly clients: number;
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
  /** For an engine with joins of its own. Any other runs them as loops. */
  readonly joins?: Joins;
}

export interface Joins {
  /** Each base assembly, once for every private composite that is dated later. */
  outdatedBases(): Iterable<BaseAssembly>;
  /** For each atomic part, the document that has its `docId`. */
  documentsOfParts(): Iterable<Document>;
}

export function storedDatabase(store: Store<Oo7Root>, client = 0, clients = 1): Database {
  return {
    root: store.root,
    client,
    clients,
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

/**
 * Plain objects, found through Maps. Nothing tells it when a date changes, so its index on dates is
 * made at the first query after a `transaction`.
 */
export function heapDatabase(clients = 1): Database {
  const atomicParts = new Map<number, AtomicPart>();
  const composites = new Map<number, CompositePart>();
  const documents = new Map<number, Document>();
  const titles = new Map<string, Document>();
  // An array, as a loop that has met both arrays and a Map's iterator is slower over each.
  const baseAssemblies: BaseAssembly[] = [];
  let byDate: AtomicPart[][] | undefined;
  return {
    root: { modules: [] },
    client: 0,
    clients,
    transaction(body) {
      try {
        return body();
      } finally {
        byDate = undefined;
      }
    },
    add(object) {
      if (object instanceof BaseAssembly) return void (baseAssemblies[object.id - 1] = object);
      composites.set(object.id, object);
      documents.set(object.id, object.documentation);
      titles.set(object.documentation.title, object.documentation);
      for (const part of object.parts) atomicParts.set(part.id, part);
    },
    delete(composite) {
      composites.delete(composite.id);
      documents.delete(composite.id);
      titles.delete(composite.documentation.title);
      for (const part of composite.parts) atomicParts.delete(part.id);
    },
    atomicPart: (id) => atomicParts.get(id),
    atomicParts: () => atomicParts.values(),
    atomicPartsDated(first, last) {
      if (!byDate) {
        byDate = [];
        for (const part of atomicParts.values()) (byDate[part.buildDate] ??= []).push(part);
      }
      const parts: AtomicPart[] = [];
      for (let date = first; date <= last; date++) parts.push(...(byDate[date] ?? []));
      return parts;
    },
    compositePart: (id) => composites.get(id),
    document: (id) => documents.get(id),
    documentTitled: (title) => titles.get(title),
    baseAssembly: (id) => baseAssemblies[id - 1],
    baseAssemblies: () => baseAssemblies,
  };
}
