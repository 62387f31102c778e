import { requireModule } from '../runtime/modules.js';

/** Below this, a loop beats the native call that zlib needs. */
const NATIVE_FROM_BYTES = 160;
/** Loading zlib takes longer than checking the few pages that a first query reads. */
const LOAD_NATIVE_AFTER_BYTES = 128 << 10;
const CHECKSUM_BYTES = 4;

/** What a byte adds to the checksum, for none to three bytes after it. */
const STEPS = new Int32Array(4 * 256);
for (let value = 0; value < 256; value++) {
  let crc = value;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  STEPS[value] = crc;
}
for (let i = 256; i < STEPS.length; i++) STEPS[i] = STEPS[STEPS[i - 256] & 0xff] ^ (STEPS[i - 256] >>> 8);

let bytesWithoutNative = 0;
let native: typeof import('node:zlib').crc32 | null | undefined;

/** The CRC-32 of zlib over `bytes[start..end)`, continued from `seed`. */
export function crc32(bytes: Buffer, start: number, end: number, seed: number): number {
  return crc32OfView(new DataView(bytes.buffer, bytes.byteOffset, bytes.length), start, end, seed);
}

export function crc32OfView(view: DataView, start: number, end: number, seed: number): number {
  if (end - start >= NATIVE_FROM_BYTES && (native || (bytesWithoutNative += end - start) > LOAD_NATIVE_AFTER_BYTES)) {
    // Some releases of Node 21 and 22 lack it.
    if (native === undefined) native = (requireModule('node:zlib') as typeof import('node:zlib')).crc32 ?? null;
    if (native) return native(new Uint8Array(view.buffer, view.byteOffset + start, end - start), seed);
  }
  let crc = ~seed;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    crc ^= view.getInt32(at, true);
    crc =
      STEPS[768 | (crc & 0xff)] ^
      STEPS[512 | ((crc >> 8) & 0xff)] ^
      STEPS[256 | ((crc >> 16) & 0xff)] ^
      STEPS[crc >>> 24];
  }
  for (; at < end; at++) crc = STEPS[(crc ^ view.getUint8(at)) & 0xff] ^ (crc >>> 8);
  return ~crc >>> 0;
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
