import { createRequire } from 'node:module';
import { setImmediate } from 'node:timers';
import type { RootDatabase, Transaction } from 'lmdb';
import { DatabaseError, invariant } from '../../errors.js';
import { ioError } from '../../io/failures.js';
import { writeFully, type File } from '../../io/file-system.js';
import { lacksRoom, nodeFileSystem } from '../../io/node-file-system.js';
import type { PageStore, PageStores, PinnedSource, StoreChange } from '../../io/page-store.js';
import { inspectVersion, newestVersion } from './inspect.js';
import { KEY_BYTES, LMDB_PAGE_BYTES, LmdbVersion, readMeta, rootTransaction } from './lmdb-file.js';

const LOCK_FILE_BYTES = 16384;
const SMALLEST_MAP_BYTES = 256 << 20;

interface Pin {
  transaction?: Transaction;
}

/** The page store of real files. lmdb writes it; `LmdbVersion` reads it. */
class LmdbStore implements PageStore {
  readonly #path: string;
  readonly #file: File;
  readonly #pins = new Set<Pin>();
  /** Undefined until the first write to a new file. */
  #version: LmdbVersion | undefined;
  #writer: RootDatabase<Buffer, Buffer> | undefined;
  #inspected = false;
  #madeLockFile = false;

  constructor(path: string, file: File, version: LmdbVersion | undefined) {
    this.#path = path;
    this.#file = file;
    this.#version = version;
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
    } catch (error) {
      throw ioError(await this.#causeOf(error), `write "${this.#path}"`);
    }
    const version = newestVersion(this.#path, this.#file);
    const expected = (this.#version?.meta.transaction ?? 0) + 1;
    invariant(version.meta.transaction === expected, 'lmdb did not store a write as one transaction');
    this.#version = version;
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
    if (tidy || this.#madeLockFile) await nodeFileSystem.remove(`${this.#path}-lock`);
  }

  #openWriter(): RootDatabase<Buffer, Buffer> {
    if (!this.#inspected) this.inspect();
    // lmdb opens by name, and would start a new file there.
    if (!this.#file.isAt(this.#path)) {
      throw new DatabaseError('58030', `"${this.#path}" was moved or deleted while it was open. Open it again.`);
    }
    // lmdb maps its lock file without writing it first, which is SIGBUS on a full disk.
    const lockFile = nodeFileSystem.open(`${this.#path}-lock`, 'create', this.#file.permissions());
    this.#madeLockFile = true;
    try {
      writeFully(lockFile, Buffer.alloc(LOCK_FILE_BYTES), LOCK_FILE_BYTES, 0);
    } finally {
      lockFile.close();
    }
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
