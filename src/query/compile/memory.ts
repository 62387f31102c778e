/** Bounds what one operator may hold, so that a query fails before the process does. */
import { DatabaseError } from '../../base/errors.js';
import { MEBIBYTE, heapLimitBytes, watchHeap } from '../../runtime/heap.js';
import type { Thresholds } from '../../runtime/thresholds.js';
import type { Reader } from '../../txn/store.js';
import { rowBytes } from '../../values/row-codec.js';
import type { Row } from '../../values/types.js';

/** Below this there is no need to ask how large the heap is. */
const ALWAYS_ALLOWED_BYTES = 16 * MEBIBYTE;
/** Also keeps every Map well under the 2 ** 24 entries that V8 allows. */
const MOST_BYTES = 1024 * MEBIBYTE;
/** A query often has several operators that hold rows. */
const HEAP_SHARE = 1 / 4;
/** For the entry that holds a row in a list or a Map. */
const ENTRY_BYTES = 48;

/** Work that can go on in a temporary file does so at this share of the heap. */
const SPILL_SHARE = 1 / 16;

function operatorLimitBytes(): number {
  return Math.min(MOST_BYTES, heapLimitBytes() * HEAP_SHARE);
}

export function isPastSpilling(bytes: number, { spillPastBytes }: Thresholds): boolean {
  if (spillPastBytes !== undefined) return bytes > spillPastBytes;
  return bytes > ALWAYS_ALLOWED_BYTES / 2 && bytes > Math.min(MOST_BYTES / 4, heapLimitBytes() * SPILL_SHARE);
}

export class MemoryMeter {
  bytes = 0;

  /** `activity` completes "the query needs too much memory to ...". */
  constructor(readonly activity: string) {}

  /** True once further rows should go to a temporary file. */
  isFull({ thresholds }: Reader): boolean {
    return isPastSpilling(this.bytes, thresholds);
  }

  addRow(row: Row): void {
    this.add(rowBytes(row) + ENTRY_BYTES);
  }

  add(bytes: number): void {
    this.bytes += bytes;
    watchHeap(this.bytes, bytes);
    if (this.bytes <= ALWAYS_ALLOWED_BYTES || this.bytes <= operatorLimitBytes()) return;
    throw new DatabaseError(
      '54000',
      `the query needs more than ${Math.round(operatorLimitBytes() / MEBIBYTE)} MiB to ${this.activity}. Select fewer rows or columns, or add an index.`,
    );
  }
}
