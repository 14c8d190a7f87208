/** Reads a dump a line at a time, however an editor or a shell has saved it. */
import { isUtf8 } from 'node:buffer';
import fs from 'node:fs';
import { TextDecoder } from 'node:util';
import { attempt, type Progress } from '../core/tools.js';
import { QuickStoreError } from '../quickstore/index.js';
import { badLine, MAX_LINE_BYTES } from '../quickstore/tools.js';
import { patiently } from './output.js';
import { encodingOf } from './user-files.js';

const CHUNK_BYTES = 64 * 1024;
const [LF, CR] = [0x0a, 0x0d];

/** With no file, standard input. It is opened at once, so that a missing one is refused at once. */
export function linesOf(file: string | undefined, progress?: Progress): Generator<string> {
  try {
    const descriptor = file === undefined ? 0 : fs.openSync(file, 'r');
    if (fs.fstatSync(descriptor).isDirectory())
      throw Object.assign(new Error(), { code: 'EISDIR' });
    return splitLines(chunksOf(descriptor, progress));
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    throw new QuickStoreError('IO_ERROR', `The dump ${file ?? ''} cannot be read (${code}).`, {
      cause,
    });
  }
}

/** A line ends with LF, CRLF or CR. Any byte-order mark stays on the first, as white space. */
export function* splitLines(chunks: Iterable<Buffer>): Generator<string> {
  let number = 1;
  let pieces: Buffer[] = [];
  let length = 0;
  let isAfterCr = false;
  const add = (piece: Buffer): void => {
    pieces.push(piece);
    if ((length += piece.length) <= MAX_LINE_BYTES) return;
    throw badLine(number, `it is longer than ${MAX_LINE_BYTES} bytes`, 'LIMIT_EXCEEDED');
  };
  const take = (): string => {
    const bytes = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
    if (!isUtf8(bytes)) throw undecodable(number);
    [pieces, length, number] = [[], 0, number + 1];
    return bytes.toString();
  };
  for (const chunk of asUtf8(chunks, () => number)) {
    let start: number = isAfterCr && chunk[0] === LF ? 1 : 0;
    const hasCr = chunk.includes(CR);
    for (let end; (end = hasCr ? endOfLine(chunk, start) : chunk.indexOf(LF, start)) >= 0;) {
      add(chunk.subarray(start, end));
      yield take();
      start = end + (chunk[end] === CR && chunk[end + 1] === LF ? 2 : 1);
    }
    add(chunk.subarray(start));
    if (chunk.length > 0) isAfterCr = chunk.at(-1) === CR;
  }
  if (length > 0) yield take();
}

function endOfLine(chunk: Buffer, start: number): number {
  for (let at = start; at < chunk.length; at++) if (chunk[at] === LF || chunk[at] === CR) return at;
  return -1;
}

function* asUtf8(chunks: Iterable<Buffer>, lineNumber: () => number): Iterable<Buffer> {
  let start: Buffer | undefined = Buffer.alloc(0);
  let decoder: TextDecoder | undefined;
  const decode = (bytes?: Buffer): Buffer => {
    try {
      return Buffer.from(decoder!.decode(bytes, { stream: bytes !== undefined }));
    } catch {
      throw undecodable(lineNumber());
    }
  };
  for (let chunk of chunks) {
    if (start) {
      if ((chunk = start = Buffer.concat([start, chunk])).length < 2) continue;
      if (encodingOf(start) !== 'utf-8')
        decoder = new TextDecoder(encodingOf(start), { fatal: true });
      start = undefined;
    }
    yield decoder ? decode(chunk) : chunk;
  }
  if (start ?? decoder) yield start ?? decode();
}

function* chunksOf(descriptor: number, progress?: Progress): Iterable<Buffer> {
  const totalMb = Math.ceil(fs.fstatSync(descriptor).size / 2 ** 20);
  for (let done = 0; ;) {
    const doneMb = Math.ceil(done / 2 ** 20);
    progress?.(doneMb, Math.max(doneMb, totalMb), 'MB');
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    const count = attempt('read', 'the dump', () =>
      patiently(() => fs.readSync(descriptor, chunk)),
    );
    if (count === 0) return;
    done += count;
    yield chunk.subarray(0, count);
  }
}

function undecodable(line: number): QuickStoreError {
  return badLine(
    line,
    'it is neither UTF-8 nor UTF-16, or is cut inside a character; save it as UTF-8',
  );
}
