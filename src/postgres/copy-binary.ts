/** COPY's binary format. */
import { DatabaseError } from '../base/errors.js';
import { badData } from '../copy/copy-format.js';
import type { Text } from '../database/backend.js';
import type { SqlType } from '../values/types.js';
import { textOfBinary } from './binary.js';
import { MAX_MESSAGE_BYTES, Message } from './messages.js';

const SIGNATURE = Buffer.from('PGCOPY\n\xff\r\n\0', 'latin1');
/** With no flags, and an extension of no length. */
export const BINARY_HEADER = Buffer.concat([SIGNATURE, Buffer.alloc(8)]);

/** Takes the data in pieces of any size, and gives the rows that are complete. */
export class BinaryCopyReader {
  #stage: 'header' | 'rows' | 'done' = 'header';
  #pieces: Buffer[] = [];
  #size = 0;
  /** Nothing more can be read until this many bytes are there. */
  #needed = 0;

  constructor(private readonly types: readonly SqlType[]) {}

  add(piece: Buffer, isLast: boolean): Text[][] {
    const rows: Text[][] = [];
    if (piece.length > 0) this.#pieces.push(piece);
    this.#size += piece.length;
    if (this.#size >= this.#needed) {
      let bytes: Buffer = Buffer.concat(this.#pieces);
      while (this.#stage !== 'done' && (this.#needed = this.#sizeOfNext(bytes)) <= bytes.length) {
        this.#take(new Message('', bytes, 0, this.#needed), rows);
        bytes = bytes.subarray(this.#needed);
      }
      [this.#pieces, this.#size] = [[bytes], bytes.length];
    }
    if (this.#stage === 'done' && this.#size > 0) throw badData('the data of COPY goes on after its end mark');
    if (this.#needed > MAX_MESSAGE_BYTES) throw new DatabaseError('54000', 'a row of COPY is larger than 64 MiB');
    if (isLast && (this.#size > 0 || this.#stage === 'header')) throw badData('the data of COPY ends too early');
    return rows;
  }

  /** Of the header or row that starts `bytes`. If part of it is missing, as much as is known so far. */
  #sizeOfNext(bytes: Buffer): number {
    if (this.#stage === 'header') {
      const { length } = BINARY_HEADER;
      if (bytes.length < length) return length;
      // The upper half of the flags would announce a layout that we do not know.
      if (SIGNATURE.compare(bytes, 0, SIGNATURE.length) !== 0 || bytes.readUInt16BE(SIGNATURE.length) !== 0)
        throw badData('the data of COPY does not start as the binary format does');
      return length + bytes.readUInt32BE(length - 4);
    }
    const count = bytes.length < 2 ? -1 : bytes.readInt16BE();
    if (count !== -1 && count !== this.types.length)
      throw badData(`a row has ${count} values for ${this.types.length} columns`);
    let size = 2;
    for (let i = 0; i < count; i++) {
      if (size + 4 > bytes.length) return size + 4;
      const length = bytes.readInt32BE(size);
      if (length < -1) throw badData(`a value of COPY has the length ${length}`);
      size += 4 + Math.max(length, 0);
    }
    return size;
  }

  #take(message: Message, rows: Text[][]): void {
    if (this.#stage === 'header') this.#stage = 'rows';
    else if (message.int16() === 0xffff) this.#stage = 'done';
    else
      rows.push(
        this.types.map((type) => {
          const value = message.value();
          return value && textOfBinary(type, value);
        }),
      );
  }
}
