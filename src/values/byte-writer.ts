import type { Key } from './types.js';

/** For a few bytes a loop is quicker than a native call. */
export function copyBytes(from: Buffer, start: number, length: number, to: Buffer, at: number): void {
  if (length > 96) from.copy(to, at, start, start + length);
  else for (let i = 0; i < length; i++) to[at + i] = from[start + i];
}

/** A growing buffer. Writers call `reserve`, then fill `buffer` from `length` on and advance `length`. */
export class ByteWriter {
  buffer: Buffer;
  length = 0;

  constructor(initialBytes = 4096) {
    this.buffer = Buffer.allocUnsafeSlow(initialBytes);
  }

  /** Makes room for `bytes` more, and returns the buffer, which may be a new one. */
  reserve(bytes: number): Buffer {
    if (this.length + bytes > this.buffer.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(this.buffer.length * 2, this.length + bytes));
      this.buffer.copy(larger, 0, 0, this.length);
      this.buffer = larger;
    }
    return this.buffer;
  }

  writeKey(key: Key): void {
    const buffer = this.reserve(key.length);
    const start = this.length;
    for (let i = 0; i < key.length; i++) buffer[start + i] = key.charCodeAt(i);
    this.length = start + key.length;
  }
}
