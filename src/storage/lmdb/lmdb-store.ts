import type { RootDatabase, Transaction } from 'lmdb';
import { setImmediate, setTimeout } from 'node:timers';
import { DatabaseError, invariant } from '../../base/errors.js';
import type { Access } from '../../io/access.js';
import { holdReserve, whenFilesCanOpen } from '../../io/descriptors.js';
import { displaced, ioError, systemCode } from '../../io/failures.js';
import { type File, readFully, writeFully } from '../../io/file-system.js';
import { lacksRoom, nodeFileSystem } from '../../io/node-file-system.js';
import type { PageStore, PageStores, PinnedSource, StoreChange } from '../../io/page-store.js';
import { fs, requireModule } from '../../runtime/modules.js';
import { type Sliced, Slices, inOneGo } from '../../runtime/slices.js';
import { DEFAULT_THRESHOLDS } from '../../runtime/thresholds.js';
import { inspectVersion, newestVersion } from './inspect.js';
import { KEY_BYTES, LMDB_PAGE_BYTES, LmdbVersion, readMeta, rootTransaction } from './lmdb-file.js';

const LOCK_FILE_BYTES = 16384;
const LOCK_MAGIC = 0xbeefc0de;
const SMALLEST_MAP_BYTES = 256 << 20;

let isLoaded = false;

const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

function loadLmdb(): typeof import('lmdb') {
  return requireModule('lmdb') as typeof import('lmdb');
}

/** lmdb schedules its writes through the global timers, which an application's tests may have replaced with fakes. */
function withRealTimers<Result>(call: () => Result): Result {
  const current = { setImmediate: globalThis.setImmediate, setTimeout: globalThis.setTimeout };
  Object.assign(globalThis, { setImmediate, setTimeout });
  try {
    return call();
  } finally {
    Object.assign(globalThis, current);
  }
}

interface Pin {
  transaction?: Transaction;
}

/** A lock file starts with lmdb's magic number, or with zeros if lmdb never got to it. */
function isLockFileOrMissing(path: string): boolean {
  const kind = nodeFileSystem.kind(path);
  if (kind !== 'file') return kind === 'missing';
  let file: File;
  try {
    file = nodeFileSystem.open(path, 'read');
  } catch (error) {
    if (systemCode(error) !== 'EACCES') throw error;
    // Another user's crash has left it, and only its size can tell what it is.
    return [0, LOCK_FILE_BYTES].includes(fs.statSync(path).size);
  }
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
  #releaseReserve: (() => void) | undefined = holdReserve();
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

  *#inspection(): Sliced {
    if (this.#version) yield* inspectVersion(new LmdbVersion(this.#path, this.#file, this.#version.meta));
    this.#inspected = true;
  }

  inspect(): void {
    inOneGo(this.#inspection());
  }

  inspectInSlices(thresholds = DEFAULT_THRESHOLDS): Promise<void> {
    return new Slices(this.#inspection(), thresholds).finish(nextTurn);
  }

  async write(changes: readonly StoreChange[]): Promise<void> {
    try {
      if (!this.#inspected && this.#version) {
        this.#requireOwnFile();
        await this.inspectInSlices();
      }
      if (!this.#writer) await whenFilesCanOpen();
      if (!isLoaded) {
        // Loading it takes as long as several slices, so that has a turn to itself.
        withRealTimers(loadLmdb);
        isLoaded = true;
        await nextTurn();
        await whenFilesCanOpen();
      }
      this.#requireOwnFile();
      const writer = (this.#writer ??= withRealTimers(() => this.#openWriter(changes.length)));
      for (const pin of this.#pins) {
        writer.resetReadTxn();
        pin.transaction ??= writer.useReadTransaction();
      }
      // lmdb copies each key at once. Nothing in the batch may throw, since lmdb would commit the part before.
      const keyBytes = Buffer.alloc(KEY_BYTES);
      await withRealTimers(() =>
        writer.batch(() => {
          for (const [key, bytes] of changes) {
            keyBytes.writeUInt32BE(key);
            void (bytes ? writer.put(keyBytes, bytes) : writer.remove(keyBytes));
          }
        }),
      );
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
    // lmdb's descriptor is inherited by child processes, so it is not kept between writes. A worker keeps it, because
    // terminating one while lmdb opens or closes a file aborts the whole process.
    const { isMainThread } = requireModule('node:worker_threads') as typeof import('node:worker_threads');
    if (this.#pins.size === 0 && isMainThread) await this.#closeWriter();
  }

  async #closeWriter(): Promise<void> {
    const writer = this.#writer;
    this.#writer = undefined;
    if (!writer) return;
    await withRealTimers(() => writer.close());
    // It would remember each store that it has ever opened.
    const { allDbs } = loadLmdb() as unknown as { allDbs: Map<string, unknown> };
    for (const [name, store] of allDbs) if (store === writer) allDbs.delete(name);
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

  followAccess(access: Access): void {
    if (this.#madeLockFile) nodeFileSystem.giveAccess?.(`${this.#path}-lock`, access);
  }

  async close(tidy: boolean): Promise<void> {
    await this.#closeWriter();
    this.#releaseReserve?.();
    this.#releaseReserve = undefined;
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
    fs.rmSync(path, { force: true });
    const lockFile = nodeFileSystem.open(path, 'create', this.#file.access?.());
    this.#madeLockFile = true;
    try {
      // lmdb maps its lock file without writing it first, which is SIGBUS on a full disk.
      writeFully(lockFile, Buffer.alloc(LOCK_FILE_BYTES), LOCK_FILE_BYTES, 0);
    } finally {
      lockFile.close();
    }
  }

  #openWriter(pages: number): RootDatabase<Buffer, Buffer> {
    this.#makeLockFile();
    return loadLmdb().open<Buffer, Buffer>({
      path: this.#path,
      noSubdir: true,
      pageSize: LMDB_PAGE_BYTES,
      // A map that fails to grow is a SIGSEGV, so it is made large enough here, where failing is an error.
      mapSize: Math.max(SMALLEST_MAP_BYTES, 2 * (this.#file.size() + pages * LMDB_PAGE_BYTES)),
      // A writer that starts within a batch waits for ever if this thread is terminated before the batch ends.
      ...{ batchStartThreshold: Infinity },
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
    const { errno } = (requireModule('node:os') as typeof import('node:os')).constants;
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
