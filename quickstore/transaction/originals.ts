/**
 * The values that objects made with `new` had when they were first stored, and at each savepoint,
 * for a rollback. Nothing tells when a plain object changes, so each savepoint looks at them all.
 */
import { despiteApplication } from '../../core/base/stack.js';
import type { Attachment } from './attachment.js';
import type { Catalog, MappedClass } from './catalog.js';
import { handleOf } from './handle.js';
import { Memento } from './original.js';
import { walk } from './plain-walk.js';

/** A field that was not set yet: it has no initialiser, or the constructor was still running. */
const ABSENT = Symbol('absent');

class Snapshot {
  private readonly values: unknown[];
  private readonly mementos: Memento[] = [];
  /** The pages restore these, so they need no memento until they are detached. */
  private readonly attachments: Attachment[] = [];

  constructor(
    private readonly object: Record<string, unknown>,
    readonly mapped: MappedClass,
    /** How many savepoints had begun before it was taken. */
    readonly serial: number,
    readonly previous: Snapshot | undefined,
    unstored: (referent: object) => void,
  ) {
    this.values = mapped.fields.map(({ name }) => (name in object ? object[name] : ABSENT));
    for (const inner of this.values) {
      if (typeof inner !== 'object') continue;
      walk(inner, {
        unstored,
        attached: (attachment) => this.attachments.push(attachment),
        value: (value, kind) => this.mementos.push(new Memento(value, kind)),
      });
    }
  }

  get isCurrent(): boolean {
    const { object, values } = this;
    const { fields } = this.mapped;
    for (let i = 0; i < values.length; i++) {
      if (!Object.is(object[fields[i].name], values[i] === ABSENT ? undefined : values[i]))
        return false;
    }
    for (const memento of this.mementos) if (!memento.isCurrent) return false;
    for (const attachment of this.attachments) if (attachment.isDetached) return false;
    return true;
  }

  /** An object that leaves the store keeps the fields that its constructor went on to set. */
  restore(staysStored: boolean): void {
    let isCurrent = false;
    despiteApplication(() => (isCurrent = this.isCurrent));
    if (isCurrent) return;
    this.mapped.fields.forEach(({ name }, i) =>
      despiteApplication(() => {
        if (this.values[i] !== ABSENT) Reflect.set(this.object, name, this.values[i]);
        else if (staysStored) Reflect.deleteProperty(this.object, name);
      }),
    );
    for (const memento of this.mementos) despiteApplication(() => memento.restore());
  }
}

export class Snapshots {
  private readonly latest = new Map<object, Snapshot>();
  private serial = 0;

  constructor(private readonly catalog: () => Catalog) {}

  /** Notes the object and every unstored one that it reaches. Those that it had not met go in `noticed`. */
  notice(first: object, noticed: object[] = []): void {
    const pending = [first];
    const unstored = (referent: object): unknown => pending.push(referent);
    for (let object; (object = pending.pop());) {
      const mapped = !this.latest.has(object) && this.catalog().findClassOfObject(object);
      if (!mapped) continue;
      noticed.push(object);
      this.latest.set(
        object,
        new Snapshot(object as never, mapped, this.serial, undefined, unstored),
      );
    }
  }

  forget(objects: readonly object[]): void {
    for (const object of objects) this.latest.delete(object);
  }

  /** Returns the serial to roll back to. `outerSerial` is that of the savepoint around this one. */
  beginSavepoint(outerSerial: number): number {
    for (const [object, last] of this.latest) {
      if (!isPlain(object) || last.isCurrent) continue;
      const previous = last.serial <= outerSerial || !last.previous ? last : last.previous;
      this.latest.set(
        object,
        new Snapshot(object as never, last.mapped, this.serial, previous, () => {}),
      );
    }
    return this.serial++;
  }

  rollBack(serial: number): void {
    for (const [object, last] of this.latest) {
      let snapshot = last;
      while (snapshot.serial > serial && snapshot.previous) snapshot = snapshot.previous;
      if (isPlain(object)) snapshot.restore(snapshot.serial <= serial);
      if (snapshot.serial > serial) this.latest.delete(object);
      else if (snapshot !== last) this.latest.set(object, snapshot);
    }
  }

  clear(): void {
    if (this.latest.size > 0) this.latest.clear();
  }
}

/** Not if it has been deleted, or another store has committed it meanwhile. */
function isPlain(object: object): boolean {
  return !handleOf(object)?.hasAccessors;
}
