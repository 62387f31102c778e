import zlib from 'node:zlib';
import { expect, test } from 'vitest';
import { crc32, isSealed, seal } from '../../src/io/checksum.js';

test('agrees with zlib at every length, before and after zlib takes over', () => {
  const bytes = Buffer.from(Array.from({ length: 1003 }, (_, i) => (i * i) >> 3)).subarray(3);
  for (let end = 6; end <= 1000; end++) expect(crc32(bytes, 5, end, end)).toBe(zlib.crc32(bytes.subarray(5, end), end));
  expect(crc32(bytes, 5, 5, 77)).toBe(77);
});

test('a seal covers every bit and the seed', () => {
  const block = Buffer.alloc(40);
  expect(isSealed(block, 7)).toBe(false);
  seal(block, 7);
  expect([isSealed(block, 7), isSealed(block, 8)]).toEqual([true, false]);
  for (let bit = 0; bit < 320; bit++) {
    const flipped = Buffer.from(block);
    flipped[bit >> 3] ^= 1 << (bit & 7);
    expect(isSealed(flipped, 7)).toBe(false);
  }
});
