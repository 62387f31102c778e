/**
 * Memory for new pages. The C allocator keeps what small blocks have used, so the pages of a huge commit are cut from
 * slabs, which are large enough to be mapped and unmapped whole. They leave the cache as soon as they are stored.
 */

/** glibc maps every block above 32 MiB. */
export const SLAB_BYTES = 33 * 2 ** 20;

let slab: Buffer | undefined;
let usedBytes = 0;

export function zeroedBytes(size: number): Buffer {
  if (slab === undefined) return Buffer.alloc(size);
  if (usedBytes + size > SLAB_BYTES) [slab, usedBytes] = [Buffer.alloc(SLAB_BYTES), 0];
  return slab.subarray(usedBytes, (usedBytes += size));
}

export function withSlabs(work: () => void): void {
  [slab, usedBytes] = [Buffer.alloc(SLAB_BYTES), 0];
  try {
    work();
  } finally {
    slab = undefined;
  }
}

export function isInSlab({ buffer }: Buffer): boolean {
  return buffer.byteLength === SLAB_BYTES;
}
