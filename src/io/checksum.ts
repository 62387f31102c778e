import { createRequire } from 'node:module';

/** Below this, a loop beats the view and the native call that zlib needs. */
const NATIVE_FROM_BYTES = 96;
/** Loading zlib takes longer than checking the few pages that a first query reads. */
const LOAD_NATIVE_AFTER_BYTES = 128 << 10;
const CHECKSUM_BYTES = 4;

let bytesWithoutNative = 0;
let table: Int32Array | undefined;
let native: typeof import('node:zlib').crc32 | undefined;

/** The CRC-32 of zlib over `bytes[start..end)`, continued from `seed`. */
export function crc32(bytes: Buffer, start: number, end: number, seed: number): number {
  if (end - start >= NATIVE_FROM_BYTES && (native || (bytesWithoutNative += end - start) > LOAD_NATIVE_AFTER_BYTES)) {
    native ??= (createRequire(import.meta.url)('node:zlib') as typeof import('node:zlib')).crc32;
    return native(new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start), seed);
  }
  const steps = (table ??= buildTable());
  let crc = ~seed;
  for (let i = start; i < end; i++) crc = steps[(crc ^ bytes[i]) & 0xff] ^ (crc >>> 8);
  return ~crc >>> 0;
}

function buildTable(): Int32Array {
  return new Int32Array(256).map((_, value) => {
    for (let bit = 0; bit < 8; bit++) value = value & 1 ? 0xedb88320 ^ (value >>> 1) : value >>> 1;
    return value;
  });
}

/** Writes the checksum of the rest of a block into its first four bytes, and returns it. It is never 0. */
export function seal(block: Buffer, seed: number): number {
  const checksum = crc32(block, CHECKSUM_BYTES, block.length, seed) || 1;
  block.writeUInt32LE(checksum, 0);
  return checksum;
}

export function isSealed(block: Buffer, seed: number): boolean {
  if (block.length < CHECKSUM_BYTES) return false;
  return block.readUInt32LE(0) === (crc32(block, CHECKSUM_BYTES, block.length, seed) || 1);
}
