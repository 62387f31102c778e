import type { Key } from './types.js';

/** For a few bytes a loop is quicker than a native call. V8 checks both arrays anew in each round, so it takes four. */
export function copyBytes(from: Buffer, start: number, length: number, to: Buffer, at: number): void {
  if (length > 72) return void from.copy(to, at, start, start + length);
  const end = start + length;
  for (; start + 4 <= end; start += 4, at += 4) {
    to[at] = from[start];
    to[at + 1] = from[start + 1];
    to[at + 2] = from[start + 2];
    to[at + 3] = from[start + 3];
  }
  while (start < end) to[at++] = from[start++];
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
