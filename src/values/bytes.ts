/** BYTEA values and their text forms. */
import { DatabaseError } from '../base/errors.js';
import { checkValueBytes } from './limits.js';
import { invalidInput } from './text.js';

const BACKSLASH = 0x5c;

/** A view of the same memory. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function formatHex(bytes: Uint8Array): string {
  checkValueBytes(bytes.length * 2);
  return asBuffer(bytes).toString('hex');
}

export function parseHex(text: string): Uint8Array {
  const digits = text.replace(/[ \t\r\n]+/g, '');
  if (digits.length % 2 !== 0 || /[^0-9a-fA-F]/.test(digits)) {
    throw new DatabaseError('22023', 'invalid hexadecimal data: it takes pairs of the digits 0-9 and a-f');
  }
  return new Uint8Array(Buffer.from(digits, 'hex'));
}

/** Text stands for its UTF-8 bytes, except for `\\` and three octal digits after a backslash. */
export function parseEscapedBytes(text: string): Uint8Array {
  const bytes = Buffer.from(text);
  let length = 0;
  for (let i = 0; i < bytes.length; i++) {
    let byte = bytes[i];
    if (byte === BACKSLASH && bytes[++i] !== BACKSLASH) {
      const octal = bytes.toString('latin1', i, i + 3);
      if (!/^[0-3][0-7][0-7]$/.test(octal)) throw invalidInput('bytea', text);
      byte = parseInt(octal, 8);
      i += 2;
    }
    bytes[length++] = byte;
  }
  return new Uint8Array(bytes.subarray(0, length));
}

export function parseBytes(text: string): Uint8Array {
  return text.startsWith('\\x') ? parseHex(text.slice(2)) : parseEscapedBytes(text);
}

export const NO_BYTES = Buffer.alloc(0);

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
