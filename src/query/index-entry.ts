import type { RowCodec } from '../values/row-codec.js';
import type { Row } from '../values/types.js';

const ARRAY_OF_ONE = 0x91;
const FIXINT_LIMIT = 0x80;
const BIN_8 = 0xc4;
const BIN_16 = 0xc5;
const UINT_16 = 0xcd;

const lengthEntries: Row[] = [];

/** Shared, since a bulk load would otherwise hold one array for each entry. */
export function lengthEntry(length: number): Row {
  return (lengthEntries[length] ??= [length]);
}

/** The value of an index entry: a MessagePack array of one row key or one length. */
export const entryCodec: RowCodec = {
  encode(writer, [pointer]) {
    const buffer = writer.reserve(4);
    buffer[writer.length++] = ARRAY_OF_ONE;
    const isKey = typeof pointer === 'string';
    const size = isKey ? pointer.length : (pointer as number);
    if (size < FIXINT_LIMIT) {
      if (isKey) buffer[writer.length++] = BIN_8;
      buffer[writer.length++] = size;
    } else {
      buffer[writer.length++] = isKey ? BIN_16 : UINT_16;
      writer.length = buffer.writeUInt16BE(size, writer.length);
    }
    if (isKey) writer.writeKey(pointer);
  },

  decode(buffer, start) {
    switch (buffer[start + 1]) {
      case BIN_8:
        return [buffer.toString('latin1', start + 3, start + 3 + buffer[start + 2])];
      case BIN_16:
        return [buffer.toString('latin1', start + 4, start + 4 + buffer.readUInt16BE(start + 2))];
      case UINT_16:
        return [buffer.readUInt16BE(start + 2)];
      default:
        return [buffer[start + 1]];
    }
  },
};
