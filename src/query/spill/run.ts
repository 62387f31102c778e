/** Rows in a temporary file, in the order in which they were added. They are written and read a block at a time. */
import type { SpillFile } from '../../storage/spill-file.js';
import { ByteWriter } from '../../values/byte-writer.js';
import { skipValue } from '../../values/message-pack.js';
import { readUntypedRow, writeUntypedRow } from '../../values/row-codec.js';
import type { Row } from '../../values/types.js';

/** Each call gives the next row, or undefined at the end. */
export type RowSequence = () => Row | undefined;

export class Run {
  readonly #positions: number[] = [];
  readonly #lengths: number[] = [];
  #writer: ByteWriter | undefined;

  constructor(
    private readonly file: SpillFile,
    private readonly blockBytes: number,
  ) {}

  /** True if the row starts a block. */
  add(row: Row): boolean {
    const writer = (this.#writer ??= new ByteWriter(2 * this.blockBytes));
    const isFirst = writer.length === 0;
    writeUntypedRow(writer, row);
    if (writer.length >= this.blockBytes) this.#endBlock(writer);
    return isFirst;
  }

  /** Must come before any reading. */
  finish(): void {
    if (this.#writer?.length) this.#endBlock(this.#writer);
    this.#writer = undefined;
  }

  #endBlock(writer: ByteWriter): void {
    this.#positions.push(this.file.append(writer.buffer, writer.length));
    this.#lengths.push(writer.length);
    writer.length = 0;
  }

  rows(firstBlock = 0, endBlock = this.#positions.length): RowSequence {
    let block = firstBlock;
    let bytes: Buffer | undefined;
    let at = 0;
    return () => {
      if (bytes === undefined || at === bytes.length) {
        bytes = undefined;
        if (block === endBlock) return undefined;
        bytes = this.file.read(this.#positions[block], this.#lengths[block++]);
        at = 0;
      }
      const row = readUntypedRow(bytes, at);
      at = skipValue(bytes, at);
      return row;
    };
  }
}
