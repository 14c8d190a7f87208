import type { PageClient } from '../../core/client/page-client.js';
import type { PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import type { Objects } from '../../core/storage/objects.js';
import type { Storage } from '../../core/storage/storage.js';
import { ADDED_BIT } from '../schema/stored-schema.js';
import { Transactions } from '../store/transactions.js';
import { Codec } from '../values/codec.js';
import type { Catalog, MappedClass } from './catalog.js';
import { Extents } from './extents.js';
import { Handle } from './handle.js';
import { IdentityTable } from './identity-table.js';
import { Intake } from './intake.js';

/** The persistent heap of one open store: its parts, and the making of records and handles. */
export class Heap {
  readonly client: PageClient;
  readonly objects: Objects;
  readonly location: string;
  /** The file that holds every object and body. */
  readonly file: PageId;
  readonly identities: IdentityTable;
  readonly transactions: Transactions;
  readonly codec = new Codec(this);
  readonly extents = new Extents(this);
  readonly intake = new Intake(this);

  constructor(
    readonly storage: Storage,
    readonly catalog: Catalog,
    options: { readOnly: boolean; maxRecentObjects: number },
  ) {
    this.client = storage.client;
    this.objects = storage.objects;
    this.location = storage.client.service.location;
    this.file = catalog.schema.objectFile;
    this.identities = new IdentityTable(options.maxRecentObjects);
    this.transactions = new Transactions(this.client, this.intake, options.readOnly);
  }

  /** Swizzles an id: gives its one live object, and reads no page. */
  objectAt(id: ObjectId, classId: number): object {
    const live = this.identities.get(id.stamp);
    if (live) return live;

    const mapped = this.catalog.classById(classId);
    const { accessors, fields, model } = mapped;
    const object = accessors.createBlank();
    const handle = new Handle(this, mapped, object);
    accessors.prepare(object);
    for (let i = 0; i < fields.length; i++) {
      Object.defineProperty(object, fields[i].name, accessors.descriptors[i]);
    }
    handle.hasAccessors = true;
    if (model.transients.size > 0) {
      for (const [name, init] of model.transients) defineValue(object, name, init?.());
    }
    handle.identify(id);
    return object;
  }

  /** A record of zeros, listed in its class's extent. */
  createRecord(mapped: MappedClass, isAdded: boolean, near: PageId | undefined): ObjectId {
    const tag = mapped.id | (isAdded ? ADDED_BIT : 0);
    const id = this.objects.create(this.file, new Uint8Array(mapped.stored.recordBytes), tag, near);
    this.extents.include(mapped.stored, id.page);
    return id;
  }

  /** Gives a new record its checked values, in the order of its fields. */
  fillRecord(
    id: ObjectId,
    mapped: MappedClass,
    values: readonly unknown[],
    reserved: readonly (ObjectId | undefined)[] = [],
  ): void {
    const record = new Uint8Array(mapped.stored.recordBytes);
    const view = new DataView(record.buffer);
    mapped.fields.forEach(({ type, offset }, i) => {
      this.codec.encode(type, values[i], view, offset, id.page, reserved[i]);
    });
    this.objects.write(id, 0, record);
  }
}

function defineValue(object: object, key: PropertyKey, value: unknown): void {
  Object.defineProperty(object, key, {
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });
}
