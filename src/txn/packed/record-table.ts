import { hashBytes, hashKey } from '../../values/key-bytes.js';
import type { Key } from '../../values/types.js';
import type { Records } from './records.js';

export const NOT_FOUND = -1;

/** Finds records by key, at about one cache miss each. It takes in new records only when it is next asked. */
export class RecordTable {
  /** Open addressing, in pairs: a key's hash, and its record plus one. At most half full. */
  #slots = new Int32Array(0);
  /** Includes those of dropped records, which stay until the table is rebuilt. A key comparison exposes them. */
  #usedSlots = 0;
  #hashed = 0;

  constructor(private readonly records: Records) {}

  find(key: Key): number {
    const { records } = this;
    if (this.#hashed < records.count || this.#slots.length === 0) this.#catchUp();
    const slots = this.#slots;
    const mask = slots.length - 1;
    const hash = hashKey(key);
    for (let at = (hash << 1) & mask; slots[at + 1] !== 0; at = (at + 2) & mask) {
      const record = slots[at + 1] - 1;
      if (slots[at] === hash && record < records.count && records.compareKey(record, key) === 0) return record;
    }
    return NOT_FOUND;
  }

  afterTruncation(): void {
    this.#hashed = Math.min(this.#hashed, this.records.count);
  }

  #catchUp(): void {
    const { records } = this;
    if ((this.#usedSlots + records.count - this.#hashed) * 4 >= this.#slots.length) {
      this.#slots = new Int32Array(2 ** Math.ceil(Math.log2(records.count * 6 + 64)));
      this.#usedSlots = this.#hashed = 0;
    }
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (; this.#hashed < records.count; this.#usedSlots++) {
      const record = this.#hashed++;
      const hash = hashBytes(records.buffer, records.keyStart(record), records.keyLength(record));
      let at = (hash << 1) & mask;
      while (slots[at + 1] !== 0) at = (at + 2) & mask;
      slots[at] = hash;
      slots[at + 1] = record + 1;
    }
  }
}
