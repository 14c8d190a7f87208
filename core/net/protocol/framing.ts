/** A message travels in a frame: a u32 length, then that many bytes. */
import { viewOf } from '../../base/bytes.js';
import { assert, demand } from '../../base/errors.js';
import { Input, Output, type Codec } from './codec.js';

export const MAX_MESSAGE_BYTES = 1024 * 1024;
/** Until a client has shown its token. */
export const MAX_HELLO_BYTES = 4096;

const LENGTH_BYTES = 4;

/** One connection, as either end uses it. */
export interface Wire {
  /** Bytes sent that the system has not taken yet. */
  readonly backlogBytes: number;
  send(frame: Uint8Array): void;
  /** Closes it once the other end has read all, and closed too. */
  end(): void;
  destroy(): void;
}

export interface WireListener {
  onData(chunk: Uint8Array): void;
  onClose(error?: Error): void;
}

export function encodeFrame<T>(codec: Codec<T>, message: T): Uint8Array {
  const output = new Output();
  output.reserve(LENGTH_BYTES);
  codec.write(output, message);
  assert(output.length - LENGTH_BYTES <= MAX_MESSAGE_BYTES, 'a message fits a frame');
  output.view.setUint32(0, output.length - LENGTH_BYTES, true);
  return output.bytes.subarray(0, output.length);
}

/** Turns a stream into messages. It holds one frame at most, and refuses a long one by its length. */
export class FrameReader<T> {
  private readonly length = new Uint8Array(LENGTH_BYTES);
  private target = this.length;
  private filled = 0;

  constructor(
    private readonly codec: Codec<T>,
    public maxBytes: number,
  ) {}

  /** Yields each message that the chunk completes, with the size of its frame. */
  *read(chunk: Uint8Array): Iterable<[message: T, frameBytes: number]> {
    for (let at = 0; at < chunk.length;) {
      const count = Math.min(chunk.length - at, this.target.length - this.filled);
      this.target.set(chunk.subarray(at, (at += count)), this.filled);
      if ((this.filled += count) < this.target.length) return;
      this.filled = 0;
      if (this.target === this.length) {
        const size = viewOf(this.length).getUint32(0, true);
        demand(size > 0 && size <= this.maxBytes, `a frame holds 1 to ${this.maxBytes} bytes`);
        // Memory of its own, as a view that is sent to another thread takes all of it along.
        this.target = new Uint8Array(size);
      } else {
        const input = new Input(this.target);
        this.target = this.length;
        const message = this.codec.read(input);
        demand(input.remaining === 0, 'a message fills its frame');
        yield [message, LENGTH_BYTES + input.bytes.length];
      }
    }
  }
}
