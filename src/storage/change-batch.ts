/**
 * The changes of one commit, as the log holds them: a run of MessagePack values.
 *
 *   integer        the tree that the next changes are for
 *   [key, value]   put; both are binaries
 *   key            delete
 *   nil            drop the tree
 */
import { DatabaseError } from '../base/errors.js';
import type { Forest } from '../btree/forest.js';
import { MAX_KEY_BYTES } from '../btree/page.js';
import type { Tree } from '../btree/tree.js';
import { loadPackage } from '../runtime/modules.js';
import { ByteWriter, copyBytes } from '../values/byte-writer.js';
import type { Key } from '../values/types.js';
import { HANDED_OVER_BYTES } from '../wal/log-writer.js';

const PAIR = 0x92;
const NIL = 0xc0;
const BINARY_8 = 0xc4;
const BINARY_32 = 0xc6;
const UINT_32 = 0xce;
const MAX_FIXED_INTEGER = 0x7f;
const SHORT_HEADER_BYTES = 2;
const LONG_HEADER_BYTES = 5;

export class ChangeBatch {
  #writer = new ByteWriter();
  #tree = 0;

  get buffer(): Buffer {
    return this.#writer.buffer;
  }

  get length(): number {
    return this.#writer.length;
  }

  put<T>(tree: number, key: Key, value: T, encoder: { encode(writer: ByteWriter, value: T): void }): void {
    const writer = this.#select(tree);
    writer.reserve(1)[writer.length++] = PAIR;
    this.#writeKey(key);
    const start = this.#startBinary();
    encoder.encode(writer, value);
    this.#endBinary(start);
  }

  delete(tree: number, key: Key): void {
    this.#select(tree);
    this.#writeKey(key);
  }

  /** The key lies at `keyAt`, and is followed by the encoded value. Without one, it is a delete. */
  addEncoded(tree: number, source: Buffer, keyAt: number, keyBytes: number, valueBytes: number): void {
    requireStorable(keyBytes);
    const writer = this.#select(tree);
    if (valueBytes > 0) writer.reserve(1)[writer.length++] = PAIR;
    this.#copyBinary(source, keyAt, keyBytes);
    if (valueBytes > 0) this.#copyBinary(source, keyAt + keyBytes, valueBytes);
  }

  #copyBinary(source: Buffer, at: number, length: number): void {
    const start = this.#startBinary();
    copyBytes(source, at, length, this.#writer.reserve(length), start);
    this.#writer.length += length;
    this.#endBinary(start);
  }

  dropTree(tree: number): void {
    const writer = this.#select(tree);
    writer.reserve(1)[writer.length++] = NIL;
    // A later change under the same id is for a new tree, which has to be chosen again.
    this.#tree = 0;
  }

  /** A large buffer now belongs to the log, and would be a waste to keep in any case. */
  clear(): void {
    if (this.#writer.buffer.length >= HANDED_OVER_BYTES) this.#writer = new ByteWriter();
    this.#writer.length = 0;
    this.#tree = 0;
  }

  /** Applies the changes straight from their bytes. */
  applyTo(forest: Forest): void {
    const { buffer, length } = this.#writer;
    let id = 0;
    let tree!: Tree;
    for (let at = 0; at < length;) {
      const marker = buffer[at];
      if (marker === PAIR) {
        const keyAt = binaryStart(buffer, at + 1);
        const keyBytes = binaryLength(buffer, at + 1);
        const valueAt = binaryStart(buffer, keyAt + keyBytes);
        const valueBytes = binaryLength(buffer, keyAt + keyBytes);
        tree.put(buffer, keyAt, keyBytes, valueAt, valueBytes);
        at = valueAt + valueBytes;
      } else if (marker === BINARY_8 || marker === BINARY_32) {
        const keyAt = binaryStart(buffer, at);
        const keyBytes = binaryLength(buffer, at);
        tree.delete(buffer, keyAt, keyBytes);
        at = keyAt + keyBytes;
      } else if (marker === NIL) {
        forest.drop(id);
        at++;
      } else {
        id = marker === UINT_32 ? buffer.readUInt32BE(at + 1) : marker;
        tree = forest.tree(id);
        at += marker === UINT_32 ? LONG_HEADER_BYTES : 1;
      }
    }
  }

  #select(tree: number): ByteWriter {
    const writer = this.#writer;
    if (tree === this.#tree) return writer;
    this.#tree = tree;
    const buffer = writer.reserve(LONG_HEADER_BYTES);
    if (tree <= MAX_FIXED_INTEGER) {
      buffer[writer.length++] = tree;
    } else {
      buffer[writer.length] = UINT_32;
      writer.length = buffer.writeUInt32BE(tree, writer.length + 1);
    }
    return writer;
  }

  #writeKey(key: Key): void {
    requireStorable(key.length);
    const start = this.#startBinary();
    this.#writer.writeKey(key);
    this.#endBinary(start);
  }

  /** The length is not known yet, so this leaves room for the short header that nearly every binary has. */
  #startBinary(): number {
    this.#writer.reserve(SHORT_HEADER_BYTES);
    return (this.#writer.length += SHORT_HEADER_BYTES);
  }

  #endBinary(start: number): void {
    const writer = this.#writer;
    const length = writer.length - start;
    const header = start - SHORT_HEADER_BYTES;
    if (length <= 0xff) {
      writer.buffer[header] = BINARY_8;
      writer.buffer[header + 1] = length;
      return;
    }
    const buffer = writer.reserve(LONG_HEADER_BYTES - SHORT_HEADER_BYTES);
    buffer.copyWithin(header + LONG_HEADER_BYTES, start, writer.length);
    buffer[header] = BINARY_32;
    writer.length = buffer.writeUInt32BE(length, header + 1) + length;
  }
}

function requireStorable(keyBytes: number): void {
  if (keyBytes <= MAX_KEY_BYTES) return;
  throw new DatabaseError('54000', `a key of ${keyBytes} bytes is too long to store. Use a shorter one.`);
}

function binaryStart(buffer: Buffer, header: number): number {
  return header + (buffer[header] === BINARY_8 ? SHORT_HEADER_BYTES : LONG_HEADER_BYTES);
}

function binaryLength(buffer: Buffer, header: number): number {
  return buffer[header] === BINARY_8 ? buffer[header + 1] : buffer.readUInt32BE(header + 1);
}

let unpacker: import('msgpackr').Unpackr | undefined;

/** Applies the changes of a commit that was read back from the log. */
export function replayChanges(changes: Buffer, forest: Forest): void {
  if (changes.length === 0) return;
  unpacker ??= new (loadPackage('msgpackr').Unpackr)({
    useRecords: false,
  });
  // msgpackr gives binaries as views of its input.
  const offsetOf = (view: Buffer): number => view.byteOffset - changes.byteOffset;
  let id = 0;
  unpacker.unpackMultiple(changes, (change: number | null | Buffer | [Buffer, Buffer]) => {
    if (typeof change === 'number') id = change;
    else if (change === null) forest.drop(id);
    else if (!Array.isArray(change)) forest.tree(id).delete(changes, offsetOf(change), change.length);
    else forest.tree(id).put(changes, offsetOf(change[0]), change[0].length, offsetOf(change[1]), change[1].length);
  });
}
