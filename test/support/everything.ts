/** A class with a field of every type, and indexes of every kind. */
import { field, LargeObject, persistent, t } from '../../quickstore/index.js';

export interface Box {
  w: number;
  note?: string | null;
  seen: Date[];
}

@persistent('Thing', { indexes: [{ fields: ['color', 'rank'] }] })
export class Thing {
  @field(t.int32, { index: 'unique' }) serial: number;
  @field(t.optional(t.number), { index: true }) rank: number | null | undefined = null;
  @field(t.string, { index: 'hash', default: '' }) name = '';
  @field(t.enum(['red', 'green', 7]), { default: 'red' }) color: 'red' | 'green' | 7 = 'red';
  @field(t.bigint, { default: 0n }) big = 0n;
  @field(t.date, { index: true, default: new Date(0) }) when = new Date(0);
  @field(t.bytes, { default: new Uint8Array(4) }) data = new Uint8Array(4);
  @field(t.optional(t.blob)) file: LargeObject | null = null;
  @field(t.optional(t.ref(() => Thing)), { index: true }) next: Thing | null = null;
  @field(t.struct({ w: t.number, note: t.optional(t.string), seen: t.list(t.date) }), {
    default: { w: 0, seen: [] },
  })
  box: Box = { w: 0, seen: [] };
  @field(t.list(t.struct({ n: t.int32 }))) rows: { n: number }[] = [];
  @field(t.list(t.int32)) numbers: number[] = [];
  @field(t.set(t.string)) tags = new Set<string>();
  @field(t.map(t.any, t.any)) table = new Map<unknown, unknown>();
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  @field(t.any) extra: any = null;

  constructor(serial: number) {
    this.serial = serial;
  }
}

@persistent('Gadget')
export class Gadget extends Thing {
  @field(t.boolean, { index: true, default: false }) isOn = false;
}
