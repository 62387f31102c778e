/** A value too large for its leaf lies in a chain of pages. The cell holds the first page and the length. */
import {
  CELL_HEADER_BYTES,
  HEADER_BYTES,
  LINK,
  OVERFLOW,
  PAGE_BYTES,
  REFERENCE_BYTES,
  SLOT_BYTES,
  emptyPage,
  readPageNumber,
} from './page.js';
import type { Pager } from './pager.js';

export const OVERFLOW_CAPACITY_BYTES = PAGE_BYTES - HEADER_BYTES;
/** Two cells of this much key and value fill a page. */
const MAX_INLINE_BYTES = (PAGE_BYTES - HEADER_BYTES) / 2 - CELL_HEADER_BYTES - SLOT_BYTES;
/** Not worth a page of its own, however long the key. */
const SMALL_VALUE_BYTES = 64;

export function fitsInline(keyBytes: number, valueBytes: number): boolean {
  return valueBytes <= SMALL_VALUE_BYTES || keyBytes + valueBytes <= MAX_INLINE_BYTES;
}

export function overflowLength(leaf: Buffer, reference: number): number {
  return leaf.readUInt32LE(reference + 4);
}

/** Returns the reference to put in the cell. */
export function writeOverflow(pager: Pager, value: Buffer): Buffer {
  const reference = Buffer.allocUnsafe(REFERENCE_BYTES);
  reference.writeUInt32LE(value.length, 4);
  let previous: Buffer | undefined;
  for (let done = 0; done < value.length; done += OVERFLOW_CAPACITY_BYTES) {
    const { bytes, number } = pager.allocate(emptyPage(OVERFLOW));
    value.copy(bytes, HEADER_BYTES, done);
    if (previous) previous.writeUInt32LE(number, LINK);
    else reference.writeUInt32LE(number, 0);
    previous = bytes;
  }
  return reference;
}

export function readOverflow(pager: Pager, leaf: Buffer, reference: number): Buffer {
  const value = Buffer.allocUnsafeSlow(overflowLength(leaf, reference));
  let number = readPageNumber(leaf, reference);
  for (let done = 0; done < value.length; done += OVERFLOW_CAPACITY_BYTES) {
    const { bytes } = pager.get(number);
    bytes.copy(value, done, HEADER_BYTES);
    number = readPageNumber(bytes, LINK);
  }
  return value;
}

export function freeOverflow(pager: Pager, leaf: Buffer, reference: number): void {
  for (let number = readPageNumber(leaf, reference); number !== 0;) {
    const next = readPageNumber(pager.get(number).bytes, LINK);
    pager.free(number);
    number = next;
  }
}
