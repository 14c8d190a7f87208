import { types } from 'node:util';
import { CellKind } from '../cell.js';
import type { Kind } from './kind.js';

export const DATE: Kind<Date> = {
  name: 'date',
  title: 'Date',
  expected: 'a Date',
  type: 'date',
  cells: [CellKind.date],
  mutators: {
    prototype: Date.prototype,
    names: Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set')),
  },

  is: (value) => types.isDate(value),
  copy: (date) => new Date(date.getTime()),
  itemsOf: (date) => [Date.prototype.getTime.call(date)],
  refill: (date, items) => void Date.prototype.setTime.call(date, items[0] as number),
};
