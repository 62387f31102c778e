/**
 * Write entries of one version each, as bytes. They are numbered in the order of their positions.
 *
 *   | flags | key length | row length | key | row | the row before |
 */
import { readU16, writeU16 } from '../../btree/page.js';
import type { ChangeBatch } from '../../storage/change-batch.js';
import { ByteWriter } from '../../values/byte-writer.js';
import { compareWithKey, keyFromBytes } from '../../values/key-bytes.js';
import type { Key } from '../../values/types.js';
import type { Store } from '../store.js';
import { WriteEntry } from '../write-entry.js';

const HAS_BEFORE = 1;
/** The entry has gone on as an object. */
const MOVED = 2;
const KEY_LENGTH = 1;
const ROW_LENGTH = 3;
const HEADER_BYTES = 7;
/** Offsets stay small integers. */
const MAX_BYTES = 2 ** 30 - 2 ** 24;

export class Records {
  count = 0;
  /** Those that have not moved. */
  liveCount = 0;
  readonly #bytes = new ByteWriter();
  #starts = new Int32Array(256);
  #positions = new Int32Array(256);
  #snapshots = new Float64Array(256);

  get buffer(): Buffer {
    return this.#bytes.buffer;
  }

  get isFull(): boolean {
    return this.#bytes.length > MAX_BYTES;
  }

  /** The key must be under 64 KiB. */
  add({ key, store, row, position, before, since }: WriteEntry): void {
    if (this.count === this.#starts.length) this.#grow();
    const bytes = this.#bytes;
    const start = bytes.length;
    bytes.reserve(HEADER_BYTES);
    bytes.length += HEADER_BYTES;
    bytes.writeKey(key);
    if (row) store.codec.encode(bytes, row);
    const rowLength = bytes.length - start - HEADER_BYTES - key.length;
    if (before) store.codec.encode(bytes, before);
    const { buffer } = bytes;
    buffer[start] = before ? HAS_BEFORE : 0;
    writeU16(buffer, start + KEY_LENGTH, key.length);
    writeU16(buffer, start + ROW_LENGTH, rowLength);
    writeU16(buffer, start + ROW_LENGTH + 2, rowLength >> 16);
    this.#starts[this.count] = start;
    this.#positions[this.count] = position;
    this.#snapshots[this.count++] = since;
    this.liveCount++;
  }

  #grow(): void {
    this.#starts = doubled(this.#starts, new Int32Array(this.count * 2));
    this.#positions = doubled(this.#positions, new Int32Array(this.count * 2));
    this.#snapshots = doubled(this.#snapshots, new Float64Array(this.count * 2));
  }

  /** Drops the records from number `count` on. */
  truncate(count: number): void {
    while (this.count > count) {
      if (this.isLive(--this.count)) this.liveCount--;
      this.#bytes.length = this.#starts[this.count];
    }
  }

  isLive(record: number): boolean {
    return (this.buffer[this.#starts[record]] & MOVED) === 0;
  }

  markMoved(record: number): void {
    this.buffer[this.#starts[record]] |= MOVED;
    this.liveCount--;
  }

  /** The first record at or after a position of the write set. */
  firstFrom(position: number): number {
    const positions = this.#positions;
    let low = 0;
    let high = this.count;
    if (high === 0 || positions[high - 1] < position) return high;
    if (positions[high - 1] === position) return high - 1;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (positions[middle] < position) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  keyStart(record: number): number {
    return this.#starts[record] + HEADER_BYTES;
  }

  keyLength(record: number): number {
    return readU16(this.buffer, this.#starts[record] + KEY_LENGTH);
  }

  /** Negative, zero or positive as the record's key is before, equal to or after `key`. */
  compareKey(record: number, key: Key): number {
    return compareWithKey(this.buffer, this.keyStart(record), this.keyLength(record), key);
  }

  compare(record: number, other: number): number {
    const { buffer } = this;
    const start = this.keyStart(record);
    const length = this.keyLength(record);
    const otherStart = this.keyStart(other);
    const otherLength = this.keyLength(other);
    for (let i = 0; i < length && i < otherLength; i++) {
      const difference = buffer[start + i] - buffer[otherStart + i];
      if (difference !== 0) return difference;
    }
    return length - otherLength;
  }

  /** A new object each time, with new rows. */
  unpack(record: number, store: Store, knownKey?: Key): WriteEntry {
    const { buffer } = this;
    const start = this.#starts[record];
    const rowAt = start + HEADER_BYTES + this.keyLength(record);
    const rowLength = rowLengthAt(buffer, start);
    return new WriteEntry(
      knownKey ?? keyFromBytes(buffer, start + HEADER_BYTES, this.keyLength(record)),
      store,
      rowLength > 0 ? store.codec.decode(buffer, rowAt) : null,
      this.#positions[record],
      buffer[start] & HAS_BEFORE ? store.codec.decode(buffer, rowAt + rowLength) : undefined,
      this.#snapshots[record],
    );
  }

  /** Adds the changes to a commit, in this order, without unpacking them. */
  stage(batch: ChangeBatch, tree: number, order: Int32Array): void {
    const { buffer } = this;
    for (let i = 0; i < order.length; i++) {
      const start = this.#starts[order[i]];
      if (buffer[start] & MOVED) continue;
      const rowLength = rowLengthAt(buffer, start);
      if (rowLength === 0 && !(buffer[start] & HAS_BEFORE)) continue;
      batch.addEncoded(tree, buffer, start + HEADER_BYTES, readU16(buffer, start + KEY_LENGTH), rowLength);
    }
  }
}

function rowLengthAt(buffer: Buffer, start: number): number {
  return readU16(buffer, start + ROW_LENGTH) | (readU16(buffer, start + ROW_LENGTH + 2) << 16);
}

function doubled<Numbers extends Int32Array | Float64Array>(old: Numbers, larger: Numbers): Numbers {
  larger.set(old);
  return larger;
}
