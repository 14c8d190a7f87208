import { inspect } from 'node:util';
import type { Command } from 'commander';
import { connect, withService } from '../core/tools.js';
import { readHistory, type Change } from '../quickstore/tools.js';
import { wholeNumberUpTo } from './arguments.js';
import { clientSettings, storeCommand, type ClientFlags } from './client-flags.js';
import { withOutput } from './output.js';
import { printable, printableJson } from './printable.js';

interface Flags extends ClientFlags {
  reverse?: boolean;
  limit?: number;
  json?: boolean;
}

const BRIEFLY = {
  breakLength: Infinity,
  compact: true,
  depth: 3,
  maxArrayLength: 10,
  maxStringLength: 200,
};

export function addHistoryCommand(program: Command): void {
  storeCommand(program, 'history', 'print what each commit changed, oldest first')
    .argument('[id]', "only that object's changes; or root")
    .option('--reverse', 'newest first')
    .option('--limit <count>', 'of commits', wholeNumberUpTo(Number.MAX_SAFE_INTEGER))
    .option('--json', 'print each commit as a line of JSON, with its values whole')
    .action((location: string, id: string | undefined, flags: Flags) => {
      const { reverse = false, limit = Infinity, json } = flags;
      const isKept = withService(connect(location, clientSettings(flags, 'read')), (service) =>
        withOutput((print) =>
          readHistory(service, { id, reverse, limit }, (heading, changes) => {
            const { commit, time, label } = heading;
            if (json)
              return print(
                printableJson({ commit, time, label, changes: Array.from(changes, jsonOf) }),
              );
            print(
              printable(
                `${commit}  ${time.toISOString()}${label === undefined ? '' : `  ${label}`}`,
              ),
            );
            for (const change of changes) print(printable(`  ${lineOf(change)}`));
          }),
        ),
      );
      if (!isKept)
        console.error('The store keeps no history. Open it with the option history to begin one.');
    });
}

function lineOf(change: Change): string {
  const { kind, id, field, path = [] } = change;
  const shown = (side: 'before' | 'after'): string =>
    side in change ? inspect(change[side], BRIEFLY) : '(nothing)';
  const subject = id === 'root' ? id : `${change.class} ${id}`;
  if (kind !== 'updated')
    return `${kind} ${subject}: ${shown(kind === 'created' ? 'after' : 'before')}`;
  const place = field + path.map((step) => `[${inspect(step, BRIEFLY)}]`).join('');
  return `updated ${subject}: ${place}: ${shown('before')} -> ${shown('after')}`;
}

/** What JSON lacks is written as in a dump. */
function jsonOf(value: unknown): unknown {
  if (value === undefined) return { $undefined: true };
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (typeof value === 'number' && (!Number.isFinite(value) || Object.is(value, -0)))
    return { $number: inspect(value) };
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Date) return { $date: value };
  if (value instanceof Set) return { $set: Array.from(value, jsonOf) };
  if (value instanceof Map) return { $map: Array.from(value, jsonOf) };
  if (Array.isArray(value)) return value.map(jsonOf);
  if (!ArrayBuffer.isView(value))
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, jsonOf(inner)]));
  const name = value instanceof Uint8Array ? 'bytes' : value.constructor.name;
  return {
    [`$${name}`]: Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64'),
  };
}
