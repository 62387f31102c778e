/** Temporary files for rows that do not fit in memory. Each loses its name as soon as it is open, so it ends with the process. */
import { basename, dirname, join } from 'node:path';
import { DatabaseError } from '../base/errors.js';
import type { Access } from '../io/access.js';
import { ioError } from '../io/failures.js';
import { type File, type FileSystem, readFully, writeFully } from '../io/file-system.js';

export const spillPrefix = (databasePath: string): string => `${databasePath}-wal-spill-`;

/** Those that a crash caught between their creation and their removal. */
export async function removeSpillFiles(files: FileSystem, databasePath: string): Promise<void> {
  const folder = dirname(databasePath);
  const prefix = basename(spillPrefix(databasePath));
  for (const name of files.list(folder)) {
    if (name.startsWith(prefix) && /^[\da-f]{16}$/.test(name.slice(prefix.length)))
      await files.remove(join(folder, name));
  }
}

export class SpillFile {
  /** Never rejects. */
  readonly unnamed: Promise<void>;
  readonly #file: File;
  #bytes = 0;

  constructor(
    files: FileSystem,
    private readonly path: string,
    like: Access | 'private',
  ) {
    this.#file = this.#attempt(() => files.open(path, 'create', like));
    this.unnamed = files.remove(path).catch(() => {});
  }

  /** Gives the position of the bytes. */
  append(bytes: Buffer, length: number): number {
    const position = this.#bytes;
    this.#attempt(() => writeFully(this.#file, bytes, length, position));
    this.#bytes += length;
    return position;
  }

  read(position: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    this.#attempt(() => {
      if (readFully(this.#file, bytes, position) < length) throw new Error('it was cut short');
    });
    return bytes;
  }

  close(): void {
    this.#file.close();
  }

  /** Unlike a failure of the database's own files, this one ends only the statement. */
  #attempt<Result>(use: () => Result): Result {
    try {
      return use();
    } catch (cause) {
      const { code } = ioError(cause, '');
      const reason = code === '53100' ? 'the disk is full' : (cause as Error).message;
      throw new DatabaseError(code, `could not use a temporary file in "${dirname(this.path)}": ${reason}`, { cause });
    }
  }
}
