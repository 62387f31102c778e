import { hashBytes, hashKey } from '../../values/key-bytes.js';
import type { Key } from '../../values/types.js';
import type { Records } from './records.js';

export const NOT_FOUND = -1;

/** Finds records by key, at about one cache miss each. It takes in new records only when it is next asked. */
export class RecordTable {
  /** Open addressing, in pairs: a key's hash, and its record plus one. At most half full. */
  #slots = new Int32Array(0);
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
      if (slots[at] === hash && records.compareKey(record, key) === 0) return record;
    }
    return NOT_FOUND;
  }

  /** Before the records from `count` on are dropped. Last in, first out, so no chain passes through an emptied slot. */
  truncate(count: number): void {
    for (; this.#hashed > count; this.#hashed--)
      this.#slots[this.#seek(this.#hashOf(this.#hashed - 1), this.#hashed) + 1] = 0;
  }

  #catchUp(): void {
    const { count } = this.records;
    if (count * 4 >= this.#slots.length) {
      this.#slots = new Int32Array(2 ** Math.ceil(Math.log2(count * 6 + 64)));
      this.#hashed = 0;
    }
    while (this.#hashed < count) {
      const hash = this.#hashOf(this.#hashed);
      const at = this.#seek(hash, 0);
      this.#slots[at] = hash;
      this.#slots[at + 1] = ++this.#hashed;
    }
  }

  #hashOf(record: number): number {
    const { records } = this;
    return hashBytes(records.buffer, records.keyStart(record), records.keyLength(record));
  }

  /** The first pair along a hash's chain whose second number is `content`. */
  #seek(hash: number, content: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let at = (hash << 1) & mask;
    while (slots[at + 1] !== content) at = (at + 2) & mask;
    return at;
  }
}
