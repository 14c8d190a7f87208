/** Streams a class's objects as a file. It lets the application run between steps, and stops if the download is cancelled. */
import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate as turn } from 'node:timers/promises';
import type { Browser, Exported } from '../../quickstore/tools.js';

/** A spreadsheet takes a cell that starts with one of these for a formula, even after spaces. */
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r\n']/;

export type Format = 'csv' | 'json';

export async function sendExport(
  response: ServerResponse,
  format: Format,
  { class: name, fields, batches }: ReturnType<Browser['export']>,
): Promise<void> {
  const steps = batches[Symbol.iterator]();
  // A search that is refused is refused before the download begins.
  const first = steps.next();
  response.writeHead(200, {
    'content-type': `${format === 'csv' ? 'text/csv' : 'application/json'}; charset=utf-8`,
    'content-disposition': `attachment; filename="${name.replace(/[^\w-]/g, '_').slice(0, 100)}.${format}"`,
  });
  async function* text(): AsyncIterable<string> {
    // Excel reads UTF-8 only after a byte order mark.
    yield format === 'csv' ? `\ufeff${csvLine(['id', 'class', ...fields])}` : '[';
    let count = 0;
    for (let step = first; !step.done && !response.destroyed; step = steps.next()) {
      const lines = step.value.map((object) =>
        format === 'csv'
          ? csvLine(cellsOf(object, fields))
          : `${count++ > 0 ? ',' : ''}\n${JSON.stringify(object)}`,
      );
      if (lines.length > 0) yield lines.join('');
      await turn();
    }
    if (format === 'json') yield '\n]\n';
  }
  await pipeline(Readable.from(text(), { highWaterMark: 1 }), response);
}

function cellsOf(object: Exported, names: readonly string[]): unknown[] {
  const fields = new Map(Object.entries(object.fields));
  return [object.id, object.class, ...names.map((name) => plainCell(fields.get(name)))];
}

/** What a spreadsheet has a form for takes that form. The rest stays JSON. */
function plainCell(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  const [[tag, content] = []] = Object.entries(json as Record<string, unknown>);
  if (tag === '$ref' || (tag === '$date' && typeof content === 'string')) return content;
  if (tag === '$bigint') return BigInt(content as string);
  return tag === '$undefined' ? null : JSON.stringify(json);
}

function csvLine(cells: readonly unknown[]): string {
  const texts = cells.map((cell) => {
    if (typeof cell !== 'string') return cell === null ? '' : `${cell as number}`;
    return `"${(FORMULA.test(cell) ? `'${cell}` : cell).replaceAll('"', '""')}"`;
  });
  return `${texts.join(',')}\r\n`;
}
