/**
 * The slotted page. Slots grow up from the header in key order; cells grow down from the end, with no gaps.
 *
 *   | checksum kind count content link | slot slot slot →      ← cell cell cell |
 *   cell: | key length | value length | key | value |
 *
 * In a branch, a cell's value is the child that holds the keys from the cell's key on, and `link` is the child for
 * the keys before the first cell. Numbers are little-endian.
 */
import { copyBytes } from '../values/byte-writer.js';
import { zeroedBytes } from './page-memory.js';

/** With lmdb's header, exactly one of its pages. */
export const PAGE_BYTES = 8168;
/** Two of the longest keys overfill a page. The rare page that has to hold them takes two of lmdb's. */
export const WIDE_PAGE_BYTES = PAGE_BYTES + 8192;
export const MAX_KEY_BYTES = 4100;

export const LEAF = 1;
export const BRANCH = 2;
export const OVERFLOW = 3;

export const KIND = 4;
const COUNT = KIND + 2;
const CONTENT = COUNT + 2;
export const LINK = CONTENT + 2;
export const HEADER_BYTES = LINK + 4;
export const SLOT_BYTES = 2;
export const CELL_HEADER_BYTES = 4;
const CHILD_BYTES = 4;

/** In place of a value length: the cell holds the first page and the length of a value in overflow pages. */
export const OVERFLOWS = 0xffff;
export const REFERENCE_BYTES = 8;

export function readU16(bytes: Buffer, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8);
}

export function writeU16(bytes: Buffer, at: number, value: number): void {
  bytes[at] = value;
  bytes[at + 1] = value >> 8;
}

/** Page numbers stay below 2^31. */
export function readPageNumber(bytes: Buffer, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

export function emptyPage(kind: number, link = 0, size = PAGE_BYTES): Buffer {
  const page = zeroedBytes(size);
  page[KIND] = kind;
  writeU16(page, CONTENT, size);
  page.writeUInt32LE(link, LINK);
  return page;
}

export function cellCount(page: Buffer): number {
  return readU16(page, COUNT);
}

export function cellAt(page: Buffer, index: number): number {
  return readU16(page, HEADER_BYTES + index * SLOT_BYTES);
}

export function valueStart(page: Buffer, cell: number): number {
  return cell + CELL_HEADER_BYTES + readU16(page, cell);
}

/** The length field as stored, which may be `OVERFLOWS`. */
export function valueLength(page: Buffer, cell: number): number {
  return readU16(page, cell + 2);
}

export function cellBytes(page: Buffer, cell: number): number {
  const length = valueLength(page, cell);
  return CELL_HEADER_BYTES + readU16(page, cell) + (length === OVERFLOWS ? REFERENCE_BYTES : length);
}

export function keyOf(page: Buffer, cell: number): Buffer {
  return page.subarray(cell + CELL_HEADER_BYTES, valueStart(page, cell));
}

export function freeBytes(page: Buffer): number {
  return readU16(page, CONTENT) - HEADER_BYTES - cellCount(page) * SLOT_BYTES;
}

export function usedBytes(page: Buffer): number {
  return page.length - freeBytes(page);
}

/** Children are numbered from 0 to the count of cells. */
export function childAt(branch: Buffer, index: number): number {
  return readPageNumber(branch, index === 0 ? LINK : valueStart(branch, cellAt(branch, index - 1)));
}

/** The number of bytes that the keys of two cells start with in common. */
export function sharedBytes(page: Buffer, cell: number, otherCell: number): number {
  const limit = Math.min(readU16(page, cell), readU16(page, otherCell));
  let i = 0;
  while (i < limit && page[cell + CELL_HEADER_BYTES + i] === page[otherCell + CELL_HEADER_BYTES + i]) i++;
  return i;
}

/** Makes room for a cell of `size` bytes, which must fit with its slot, and returns where it goes. */
export function openCell(page: Buffer, index: number, size: number): number {
  const count = cellCount(page);
  const cell = readU16(page, CONTENT) - size;
  const slot = HEADER_BYTES + index * SLOT_BYTES;
  if (index < count) page.copyWithin(slot + SLOT_BYTES, slot, HEADER_BYTES + count * SLOT_BYTES);
  writeU16(page, slot, cell);
  writeU16(page, COUNT, count + 1);
  writeU16(page, CONTENT, cell);
  return cell;
}

/** Writes a cell up to its value, and returns where the value goes. */
export function startCell(to: Buffer, cell: number, key: Buffer, start: number, length: number, field: number): number {
  writeU16(to, cell, length);
  writeU16(to, cell + 2, field);
  copyBytes(key, start, length, to, cell + CELL_HEADER_BYTES);
  return cell + CELL_HEADER_BYTES + length;
}

export function removeCell({ bytes: page, view }: { bytes: Buffer; view: DataView }, index: number): void {
  const count = cellCount(page) - 1;
  const cell = cellAt(page, index);
  const size = cellBytes(page, cell);
  const content = readU16(page, CONTENT);
  const slot = HEADER_BYTES + index * SLOT_BYTES;
  const slotsEnd = HEADER_BYTES + count * SLOT_BYTES;
  page.copyWithin(slot, slot + SLOT_BYTES, slotsEnd + SLOT_BYTES);
  if (cell > content) {
    page.copyWithin(content + size, content, cell);
    shiftSlots(view, slotsEnd, cell, size);
  }
  writeU16(page, COUNT, count);
  writeU16(page, CONTENT, content + size);
}

/**
 * Adds `size` to every slot below `limit`, two slots at a time and without branching. Offsets have 14 bits, so the top
 * bit of a half survives the subtraction exactly if its slot is below the limit. The slot after the last is unused.
 */
function shiftSlots(view: DataView, slotsEnd: number, limit: number, size: number): void {
  const limits = Math.imul(0x8000 + limit - 1, 0x10001);
  for (let at = HEADER_BYTES; at < slotsEnd; at += 2 * SLOT_BYTES) {
    const pair = view.getInt32(at, true);
    view.setInt32(at, pair + Math.imul(((limits - pair) >>> 15) & 0x10001, size), true);
  }
}

/** Appends the cells `first..end` of another page. */
export function appendCells(to: Buffer, from: Buffer, first: number, end: number): void {
  for (let i = first; i < end; i++) {
    const cell = cellAt(from, i);
    const size = cellBytes(from, cell);
    copyBytes(from, cell, size, to, openCell(to, cellCount(to), size));
  }
}

export function insertCell(page: Buffer, index: number, cell: Buffer): void {
  copyBytes(cell, 0, cell.length, page, openCell(page, index, cell.length));
}

export function branchCell(key: Buffer, child: number): Buffer {
  const cell = Buffer.allocUnsafe(CELL_HEADER_BYTES + key.length + CHILD_BYTES);
  cell.writeUInt32LE(child, startCell(cell, 0, key, 0, key.length, CHILD_BYTES));
  return cell;
}
