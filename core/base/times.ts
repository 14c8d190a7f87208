/** Times as people write and read them: ISO 8601, in the local zone unless they name another. */
import { QuickStoreError } from './errors.js';

const TIME =
  /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;

export function parseTime(text: string): number {
  const [, year, month, day, hour = '00', minute = '00', second = '00', fraction = '', zone = ''] =
    TIME.exec(text.trim()) ?? [];
  const local = `${year}-${month}-${day}T${hour}:${minute}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}`;
  const offset = /^[+-]/.test(zone)
    ? `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`
    : zone.toUpperCase();
  const time = Date.parse(local + offset);
  // Date.parse takes 30 February for a day of March.
  if (!Number.isNaN(time) && new Date(`${local}Z`).toJSON() === `${local}Z`) return time;
  throw new QuickStoreError(
    'INVALID_OPTION',
    `${JSON.stringify(text)} is not a time. Write one like 2031-04-30T14:05:00, which is local, or add a zone such as Z or +02:00.`,
  );
}

/** With its offset from UTC. */
export function formatTime(time: number): string {
  const offset = -Math.round(new Date(time).getTimezoneOffset());
  const local = new Date(time + offset * 60_000).toISOString().slice(0, -1);
  const digits = (value: number): string => String(Math.floor(value)).padStart(2, '0');
  const size = Math.abs(offset);
  return `${local}${offset < 0 ? '-' : '+'}${digits(size / 60)}:${digits(size % 60)}`;
}
