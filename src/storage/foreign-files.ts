/** Recognises the files of other databases. */
import { readFully } from '../io/file-system.js';
import { nodeFileSystem } from '../io/node-file-system.js';

const SQLITE_HEADER = 'SQLite format 3\0';

export function isSqliteFile(path: string): boolean {
  try {
    const file = nodeFileSystem.open(path, 'read');
    const start = Buffer.alloc(SQLITE_HEADER.length);
    try {
      readFully(file, start, 0);
    } finally {
      file.close();
    }
    return start.toString('latin1') === SQLITE_HEADER;
  } catch {
    return false;
  }
}
