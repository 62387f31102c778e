/** Recognises the files of other databases. */
import { readFully } from '../io/file-system.js';
import { nodeFileSystem } from '../io/node-file-system.js';
import { requireModule } from '../runtime/modules.js';

const SQLITE_HEADER = 'SQLite format 3\0';
const GZIP_HEADER = '1f8b08';
const SAMPLE_BYTES = 512;

/** Empty if the file is shorter, or cannot be read. A pipe is left alone, as it can be read only once. */
function startOf(path: string, length: number): Buffer {
  try {
    if (nodeFileSystem.kind(path) !== 'file') return Buffer.alloc(0);
    const file = nodeFileSystem.open(path, 'read');
    const start = Buffer.alloc(length);
    try {
      return readFully(file, start, 0) === length ? start : Buffer.alloc(0);
    } finally {
      file.close();
    }
  } catch {
    return Buffer.alloc(0);
  }
}

export function isSqliteFile(path: string): boolean {
  return startOf(path, SQLITE_HEADER.length).toString('latin1') === SQLITE_HEADER;
}

/** An encrypted SQLite file has no header to know it by. But unlike any text, it cannot be compressed. Nor can gzip, which has one. */
export function looksEncrypted(path: string): boolean {
  const { deflateRawSync } = requireModule('node:zlib') as typeof import('node:zlib');
  const start = startOf(path, SAMPLE_BYTES);
  return start.toString('hex', 0, 3) !== GZIP_HEADER && deflateRawSync(start).length >= SAMPLE_BYTES;
}
