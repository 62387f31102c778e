/**
 * Copies an SQLite file with its journal or WAL, as a crash at one moment would have left them.
 *
 * A reader's locks make writers hold still, but not every system has them and not every writer heeds them. So the locks only
 * help a copy to succeed, and each copy is proved by itself.
 */
import { closeSync, fstatSync, openSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { PRIVATE_MODE } from '../../io/access.js';
import { closeAfter } from '../../io/descriptors.js';
import { systemCode } from '../../io/failures.js';
import { tryLock } from '../../io/lock.js';
import { readAt } from './sqlite-journal.js';

/** The bytes that SQLite locks: two ranges of the database, and one of the WAL's index. */
const PENDING = [0x4000_0000, 1] as const;
const SHARED = [0x4000_0002, 510] as const;
const FIRST_READ_MARK = [123, 1] as const;
/** macOS offers only a lock of the whole file, which SQLite would take for a writer's. */
const HAS_RANGE_LOCKS = process.platform !== 'darwin';

const WAL_HEADER_BYTES = 32;
const CHUNK_BYTES = 1 << 20;
const LOCK_WAIT_MS = 500;
const PATIENCE_MS = 10_000;
const LEAST_ATTEMPTS = 3;
const JOURNAL_ATTEMPTS = 20;

function openIfThere(path: string): number | undefined {
  try {
    return openSync(path, 'r');
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

function reading<Result>(path: string, use: (descriptor: number) => Result): Result | undefined {
  const descriptor = openIfThere(path);
  return descriptor === undefined ? undefined : closeAfter(descriptor, use);
}

/** With both, no commit and no checkpoint changes the database file. Writers in WAL mode go on. */
class ReaderLocks {
  readonly #held = new Map<string, number>();

  constructor(private readonly path: string) {}

  /** Gives up after a while, since a writer may keep the file locked for as long as it runs. */
  async take(): Promise<void> {
    const end = Date.now() + LOCK_WAIT_MS;
    try {
      while (HAS_RANGE_LOCKS && !this.#tryAll() && Date.now() < end) await delay(1);
    } catch {
      // The file system has no locks, or the index may not be read.
    }
  }

  release(): void {
    for (const descriptor of this.#held.values()) closeSync(descriptor);
  }

  #tryAll(): boolean {
    const isShared =
      this.#held.has(this.path) ||
      reading(this.path, (gate) => tryLock(gate, false, ...PENDING) && this.#try(this.path, SHARED));
    return isShared === true && this.#try(`${this.path}-shm`, FIRST_READ_MARK);
  }

  #try(path: string, range: readonly [number, number]): boolean {
    const descriptor = this.#held.has(path) ? undefined : openIfThere(path);
    if (descriptor === undefined) return true;
    try {
      if (tryLock(descriptor, false, ...range)) this.#held.set(path, descriptor);
      return this.#held.has(path);
    } finally {
      if (!this.#held.has(path)) closeSync(descriptor);
    }
  }
}

/** Copies no more than the file has at the start, so it ends even if the file grows. */
function copyFile(from: string, to: string): void {
  rmSync(to, { force: true });
  reading(from, (source) => {
    closeAfter(openSync(to, 'wx', PRIVATE_MODE), (target) => {
      const { size } = fstatSync(source);
      for (let at = 0; at < size; at += CHUNK_BYTES)
        writeFileSync(target, readAt(source, at, Math.min(CHUNK_BYTES, size - at)));
    });
  });
}

/** Two missing files are equal too. */
function areEqual(path: string, otherPath: string): boolean {
  const compare = (one: number, other: number): boolean => {
    for (let at = 0; ; at += CHUNK_BYTES) {
      const chunk = readAt(one, at, CHUNK_BYTES);
      if (!chunk.equals(readAt(other, at, CHUNK_BYTES))) return false;
      if (chunk.length === 0) return true;
    }
  };
  return (
    reading(path, (one) => reading(otherPath, (other) => compare(one, other)) ?? false) ??
    reading(otherPath, () => false) ??
    true
  );
}

function lastChangeOf(path: string): string {
  const { ino, size, mtimeNs } = statSync(path, { bigint: true });
  return [ino, size, mtimeNs].join();
}

/** It changes whenever the WAL starts over. */
function walHeaderOf(path: string): string | undefined {
  const header = reading(`${path}-wal`, (wal) => readAt(wal, 0, WAL_HEADER_BYTES));
  return header?.length === WAL_HEADER_BYTES ? header.toString('hex') : undefined;
}

function isInWalMode(path: string): boolean {
  return reading(path, (database) => readAt(database, 19, 1)[0]) === 2;
}

/** A writer that waits for the lock, or gives up and starts again, goes on changing its journal. */
function copyJournal(path: string, copy: string): boolean {
  for (let attempt = 0; attempt < JOURNAL_ATTEMPTS; attempt++) {
    copyFile(`${path}-journal`, `${copy}-journal`);
    if (areEqual(`${path}-journal`, `${copy}-journal`)) return true;
  }
  return false;
}

function tryCopy(path: string, copy: string): boolean {
  const [lastChange, walHeader] = [lastChangeOf(path), walHeaderOf(path)];
  copyFile(path, copy);
  copyFile(`${path}-wal`, `${copy}-wal`);
  if (walHeaderOf(path) !== walHeader || !copyJournal(path, copy)) return false;
  // The WAL has only grown, so its copy has every page that a checkpoint may have changed meanwhile.
  if (walHeader !== undefined && isInWalMode(copy)) return true;
  // A file's time is too coarse to prove this alone.
  return areEqual(path, copy) && lastChangeOf(path) === lastChange;
}

/** False if the file never held still. `path` has no symbolic links, since the journal lies beside the real file. */
export async function copySqliteFiles(path: string, copy: string): Promise<boolean> {
  const locks = new ReaderLocks(path);
  const end = Date.now() + PATIENCE_MS;
  try {
    for (let attempt = 0; attempt < LEAST_ATTEMPTS || Date.now() < end; attempt++) {
      await locks.take();
      if (tryCopy(path, copy)) return true;
      await delay(1);
    }
    return false;
  } finally {
    locks.release();
  }
}
