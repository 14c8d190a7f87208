/**
 * Reads or writes varints: seven bits to a byte, lowest first, with the top bit set in all but the last. A signed
 * one is doubled, and if it was negative made positive and lessened by one.
 */
export class Varints {
  bytes: Uint8Array = new Uint8Array(0);
  /** How far it has come. */
  at = 0;

  start(bytes: Uint8Array, at: number): void {
    this.bytes = bytes;
    this.at = at;
  }

  put(value: number): void {
    const { bytes } = this;
    for (; value > 0x7fffffff; value = Math.floor(value / 128)) bytes[this.at++] = value | 0x80;
    for (; value > 0x7f; value >>>= 7) bytes[this.at++] = value | 0x80;
    bytes[this.at++] = value;
  }

  putSigned(value: number): void {
    this.put(value < 0 ? -2 * value - 1 : 2 * value);
  }

  take(): number {
    const { bytes } = this;
    let byte = bytes[this.at++];
    let value = byte & 0x7f;
    for (let unit = 128; byte > 0x7f; unit *= 128)
      value += ((byte = bytes[this.at++]) & 0x7f) * unit;
    return value;
  }

  takeSigned(): number {
    const value = this.take();
    return value & 1 ? -(value + 1) / 2 : value / 2;
  }
}
