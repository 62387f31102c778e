import { DatabaseError } from '../base/errors.js';
import { LONG_TEXT, MEBIBYTE, noteBuilt, watchBuilt } from '../runtime/heap.js';

export const MAX_VALUE_BYTES = 64 * 1024 * 1024;

/** Call this with the size a value would have, before building it. */
export function checkValueBytes(bytes: number): void {
  if (bytes > MAX_VALUE_BYTES) {
    throw new DatabaseError('54000', 'the value is larger than the limit of 64 MiB. Split it into smaller values.');
  }
}

/** The size of `text` in UTF-8 is measured only when it could be over the limit. */
export function checkTextSize(text: string): string {
  if (text.length < LONG_TEXT) return text;
  if (text.length * 3 > MAX_VALUE_BYTES) {
    checkValueBytes(text.length);
    checkValueBytes(Buffer.byteLength(text));
  }
  // A few such values in one row can fill the heap, so the look cannot wait for the next row.
  if (text.length >= MEBIBYTE) watchBuilt(text.length);
  else noteBuilt(text.length);
  return text;
}
