import { createRequire } from 'node:module';
import { setImmediate } from 'node:timers';
import type { RootDatabase, Transaction } from 'lmdb';
import { DatabaseError, invariant } from '../../errors.js';
import { displaced, ioError } from '../../io/failures.js';
import { readFully, writeFully, type File } from '../../io/file-system.js';
import { lacksRoom, nodeFileSystem } from '../../io/node-file-system.js';
import type { PageStore, PageStores, PinnedSource, StoreChange } from '../../io/page-store.js';
import { inspectVersion, newestVersion } from './inspect.js';
import { KEY_BYTES, LMDB_PAGE_BYTES, LmdbVersion, readMeta, rootTransaction } from './lmdb-file.js';

const LOCK_FILE_BYTES = 16384;
const LOCK_MAGIC = 0xbeefc0de;
const SMALLEST_MAP_BYTES = 256 << 20;

interface Pin {
  transaction?: Transaction;
}

/** A lock file starts with lmdb's magic number, or with zeros if lmdb never got to it. */
function isLockFileOrMissing(path: string): boolean {
  const kind = nodeFileSystem.kind(path);
  if (kind !== 'file') return kind === 'missing';
  const file = nodeFileSystem.open(path, 'read');
  try {
    const start = Buffer.alloc(4);
    readFully(file, start, 0);
    return file.size() <= LOCK_FILE_BYTES && [0, LOCK_MAGIC].includes(start.readUInt32LE());
  } finally {
    file.close();
  }
}

/** The page store of real files. lmdb writes it; `LmdbVersion` reads it. */
class LmdbStore implements PageStore {
  readonly #path: string;
  readonly #file: File;
  readonly #pins = new Set<Pin>();
  /** Undefined until the first write to a new file. */
  #version: LmdbVersion | undefined;
  #writer: RootDatabase<Buffer, Buffer> | undefined;
  #sizeBytes: number;
  #inspected = false;
  #madeLockFile = false;

  constructor(path: string, file: File, version: LmdbVersion | undefined) {
    this.#path = path;
    this.#file = file;
    this.#version = version;
    this.#sizeBytes = file.size();
  }

  read(key: number): Buffer | undefined {
    return this.#version?.read(key);
  }

  inspect(): void {
    if (this.#version) inspectVersion(new LmdbVersion(this.#path, this.#file, this.#version.meta));
    this.#inspected = true;
  }

  async write(changes: readonly StoreChange[]): Promise<void> {
    try {
      this.#requireOwnFile();
      const writer = (this.#writer ??= this.#openWriter());
      for (const pin of this.#pins) {
        writer.resetReadTxn();
        pin.transaction ??= writer.useReadTransaction();
      }
      // lmdb copies each key at once. Nothing in the batch may throw, since lmdb would commit the part before.
      const keyBytes = Buffer.alloc(KEY_BYTES);
      await writer.batch(() => {
        for (const [key, bytes] of changes) {
          keyBytes.writeUInt32BE(key);
          void (bytes ? writer.put(keyBytes, bytes) : writer.remove(keyBytes));
        }
      });
      // There lmdb writes its root block without flushing the drive's cache, and the log is about to go.
      if (process.platform === 'darwin') await this.#file.syncInBackground();
    } catch (error) {
      throw ioError(await this.#causeOf(error), `write "${this.#path}"`);
    }
    const version = newestVersion(this.#path, this.#file);
    const expected = (this.#version?.meta.transaction ?? 0) + 1;
    invariant(version.meta.transaction === expected, 'lmdb did not store a write as one transaction');
    this.#version = version;
    this.#sizeBytes = this.#file.size();
  }

  pin(): PinnedSource {
    const version = this.#version;
    const pin: Pin = {};
    this.#pins.add(pin);
    return {
      read: (key) => version?.read(key),
      release: () => {
        if (this.#pins.delete(pin)) pin.transaction?.done();
      },
    };
  }

  async close(tidy: boolean): Promise<void> {
    const writer = this.#writer;
    this.#writer = undefined;
    await writer?.close();
    const lockPath = `${this.#path}-lock`;
    const mayRemove = (tidy || this.#madeLockFile) && this.#file.isAt(this.#path) && isLockFileOrMissing(lockPath);
    if (mayRemove) await nodeFileSystem.remove(lockPath);
  }

  /** lmdb opens by name and trusts its map: it would start a new file, write into a restored one, or die on a cut one. */
  #requireOwnFile(): void {
    const file = this.#file;
    const known = this.#version?.meta;
    const stored = known && readMeta(file, known.transaction % 2);
    const isIntact = file.size() >= this.#sizeBytes && JSON.stringify(stored) === JSON.stringify(known);
    if (!isIntact || !file.isAt(this.#path)) throw displaced(this.#path);
  }

  #makeLockFile(): void {
    const path = `${this.#path}-lock`;
    if (!isLockFileOrMissing(path)) {
      throw new DatabaseError(
        '58P02',
        `"${path}" is in the way of the database's lock file. Rename it, or the database.`,
      );
    }
    // A new file, since an old one may still be mapped by a database that used to have this name.
    (createRequire(import.meta.url)('node:fs') as typeof import('node:fs')).rmSync(path, { force: true });
    const lockFile = nodeFileSystem.open(path, 'create', this.#file.permissions());
    this.#madeLockFile = true;
    try {
      // lmdb maps its lock file without writing it first, which is SIGBUS on a full disk.
      writeFully(lockFile, Buffer.alloc(LOCK_FILE_BYTES), LOCK_FILE_BYTES, 0);
    } finally {
      lockFile.close();
    }
  }

  #openWriter(): RootDatabase<Buffer, Buffer> {
    if (!this.#inspected) this.inspect();
    this.#makeLockFile();
    const lmdb = createRequire(import.meta.url)('lmdb') as typeof import('lmdb');
    return lmdb.open<Buffer, Buffer>({
      path: this.#path,
      noSubdir: true,
      pageSize: LMDB_PAGE_BYTES,
      mapSize: Math.max(SMALLEST_MAP_BYTES, 2 * this.#file.size()),
      encoding: 'binary',
      keyEncoding: 'binary',
      // Only then does a resolved write mean a durable one.
      overlappingSync: false,
      // Its batches have a promise that nobody can handle, so a failed write would be an unhandled rejection.
      eventTurnBatching: false,
    });
  }

  /** lmdb rejects with a stand-in that holds a promise of the real error, and reports a short write as EIO. */
  async #causeOf(error: unknown): Promise<unknown> {
    if (error instanceof DatabaseError) return error;
    const { commitError } = error as { commitError?: Promise<never> };
    const cause: unknown = commitError
      ? await Promise.race([commitError, new Promise((done) => setImmediate(done, error))]).catch((real) => real)
      : error;
    const { errno } = (createRequire(import.meta.url)('node:os') as typeof import('node:os')).constants;
    const code = (cause as { code?: number }).code ?? 0;
    const full = [errno.ENOSPC, errno.EDQUOT, errno.EFBIG].includes(code) || lacksRoom(this.#path, 1 << 20);
    return full ? Object.assign(new Error('no space left', { cause }), { code: 'ENOSPC' }) : cause;
  }
}

export const lmdbStores: PageStores = {
  create: (path, file) => new LmdbStore(path, file, undefined),
  open: (path, file) => new LmdbStore(path, file, newestVersion(path, file)),

  versions(path, file) {
    const versions: LmdbVersion[] = [];
    for (const meta of [readMeta(file, 0), readMeta(file, 1)]) {
      const transaction = meta && rootTransaction(file, meta);
      if (meta && transaction) versions.push(new LmdbVersion(path, file, { ...meta, transaction, lastPage: Infinity }));
    }
    return versions.sort((a, b) => b.meta.transaction - a.meta.transaction);
  },
};
