/**
 * Rolls back SQLite's journal. The library never does: it takes its own lock for that of a live writer.
 * The layout is in section 3 of https://sqlite.org/fileformat2.html.
 */
import { fstatSync, ftruncateSync, openSync, readSync, statSync, writeSync } from 'node:fs';
import { closeAfter } from '../../io/descriptors.js';

const MAGIC = Buffer.from('d9d505f920a163d7', 'hex');
const HEADER_BYTES = 28;
const TRAILER_BYTES = 16;
const CHECKSUM_STEP = 200;

export function readAt(descriptor: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  return bytes.subarray(0, readSync(descriptor, bytes, 0, length, position));
}

function headerAt(journal: number, position: number): Buffer | undefined {
  const header = readAt(journal, position, HEADER_BYTES);
  return header.length === HEADER_BYTES && header.subarray(0, MAGIC.length).equals(MAGIC) ? header : undefined;
}

function isPowerOfTwo(size: number, least: number): boolean {
  return size >= least && size <= 65_536 && (size & (size - 1)) === 0;
}

/** A transaction over several databases commits by removing the super-journal that each of their journals names. */
function wasCommitted(journal: number): boolean {
  const end = fstatSync(journal).size - TRAILER_BYTES;
  const trailer = readAt(journal, end, TRAILER_BYTES);
  const length = trailer.readUInt32BE(0);
  if (!trailer.subarray(8).equals(MAGIC) || length === 0 || length > end) return false;
  return !statSync(readAt(journal, end - length, length).toString(), { throwIfNoEntry: false })?.size;
}

function play(journal: number, database: number): void {
  const first = headerAt(journal, 0);
  if (!first || fstatSync(database).size === 0 || wasCommitted(journal)) return;
  const [pages, sectorBytes, pageBytes] = [16, 20, 24].map((at) => first.readUInt32BE(at));
  if (!isPowerOfTwo(sectorBytes, 32) || !isPowerOfTwo(pageBytes, 512)) return;
  ftruncateSync(database, pages * pageBytes);
  const recordBytes = 4 + pageBytes + 4;
  for (let at = 0, header; (header = headerAt(journal, at)); at = Math.ceil(at / sectorBytes) * sectorBytes) {
    at += sectorBytes;
    for (let left = header.readUInt32BE(8); left > 0; left--, at += recordBytes) {
      const record = readAt(journal, at, recordBytes);
      if (record.length < recordBytes) return;
      const page = record.readUInt32BE(0);
      let checksum = header.readUInt32BE(12);
      for (let i = pageBytes - CHECKSUM_STEP; i > 0; i -= CHECKSUM_STEP) checksum += record[4 + i];
      // A torn record ends the journal: its page had not been changed yet.
      if (page === 0 || checksum >>> 0 !== record.readUInt32BE(4 + pageBytes)) return;
      if (page <= pages) writeSync(database, record, 4, pageBytes, (page - 1) * pageBytes);
    }
  }
}

export function rollBack(databasePath: string, journalPath: string): void {
  closeAfter(openSync(journalPath, 'r'), (journal) =>
    closeAfter(openSync(databasePath, 'r+'), (database) => play(journal, database)),
  );
}
