/**
 * Keeps the trees of a writable database on disk: the log for each commit, and checkpoints that bound the log.
 *
 *   first commit   make the first segment durable → header: "the log is open" → frames
 *   checkpoint     freeze the dirty pages → sync the log that far → store pages and header → remove older segments
 *   close          a checkpoint whose header says "closed" → remove the log
 *
 * So at every moment the header says whether a log must exist, and that log reaches back to the header's position.
 */
import { dirname } from 'node:path';
import type { DatabaseError } from '../base/errors.js';
import { type Header, closedLog, encodeHeader } from '../btree/header.js';
import { CACHED_PAGE_BYTES } from '../btree/pager.js';
import type { Access } from '../io/access.js';
import { displaced, ioError, pathError, systemCode, withoutReopening } from '../io/failures.js';
import { HEADER_KEY } from '../io/page-store.js';
import type { Platform } from '../io/platform.js';
import { LOG_START, tagOf } from '../wal/format.js';
import { LogFile } from '../wal/log-file.js';
import { LogWriter } from '../wal/log-writer.js';
import { SegmentSupply } from '../wal/segments.js';
import { captureTrees, storeCheckpoint } from './checkpoint.js';
import { compact, isWorthCompacting } from './compaction.js';
import { draftPath } from './ownership.js';
import { type Recovered, removeLog } from './recovery.js';

/** The share of the cache that changed pages may fill before a checkpoint starts. */
const DIRTY_SHARE = 0.75;
/** Whatever the cache, a checkpoint is worth its syncs and does not grow without end. */
const MIN_CHECKPOINT_PAGES = 16;
const MAX_CHECKPOINT_PAGES = 8192;
const PLACE_CHECK_MS = 10;
const ACCESS_CHECK_MS = 250;

/** The state of the storage that persistence reads and reports to. */
export interface Progress {
  readonly lastCommit: number;
  durableCommit: number;
  failure: DatabaseError | undefined;
}

export class Persistence {
  readonly log: LogWriter;
  checkpoints = 0;
  readonly #platform: Platform;
  readonly #database: Recovered;
  readonly #progress: Progress;
  readonly #checkpointPages: number;
  #header: Header;
  #supply: SegmentSupply | undefined;
  #starting: Promise<unknown> | undefined;
  /** The end of the line of work that needs the store to itself. Never rejects. */
  #line: Promise<unknown> = Promise.resolve();
  /** A checkpoint that has not frozen its pages yet, and so still covers every commit. */
  #queued: Promise<void> | undefined;
  /** Resolves when the queued checkpoint has frozen its pages, or has failed. */
  #frozen: Promise<void> | undefined;
  #logBytesAtFreeze = 0;
  #inLineCount = 0;
  #placeCheckedAtMs = -Infinity;
  #isMoving = false;
  /** What the database allowed when the files beside it were last brought into line. */
  #followedAccess: Access | undefined;
  #cancelAccessCheck: (() => void) | undefined;

  constructor(
    platform: Platform,
    database: Recovered,
    progress: Progress,
    options: { durability: 'full' | 'relaxed'; cacheBytes: number },
  ) {
    this.#platform = platform;
    this.#database = database;
    this.#progress = progress;
    this.#header = database.header;
    const dirtyPages = (options.cacheBytes * DIRTY_SHARE) / CACHED_PAGE_BYTES;
    this.#checkpointPages = Math.max(MIN_CHECKPOINT_PAGES, Math.min(dirtyPages, MAX_CHECKPOINT_PAGES));
    this.log = new LogWriter({
      platform,
      databasePath: database.path,
      relaxed: options.durability === 'relaxed',
      lastCommit: database.commit,
      start: () => {
        const started = this.#startLog();
        this.#starting = started.catch(() => {}).then(() => (this.#starting = undefined));
        return started;
      },
      isDiskBusy: () => this.#inLineCount > 0,
      onDurable: (commit) => {
        // Looking costs little beside a sync.
        if (options.durability === 'full') this.#followAccess();
        progress.durableCommit = commit;
      },
      onFailure: (error) => (progress.failure ??= error),
    });
  }

  get logBytes(): number {
    return this.#supply?.diskBytes ?? 0;
  }

  /** Set while a checkpoint is due and waits for the one before it. Writers wait with it, which bounds memory. */
  get overdue(): Promise<void> | undefined {
    return this.#frozen;
  }

  /** True while something is under way that needs the event loop to turn. */
  get isBusy(): boolean {
    return this.#inLineCount > 0 || !this.log.isSynced;
  }

  /** Commits to a file that has lost its name would be in vain. Looking costs as much as one, so it is done now and then. */
  checkPlace(): void {
    const nowMs = this.#platform.nowMs();
    if (nowMs - this.#placeCheckedAtMs < PLACE_CHECK_MS || this.#isMoving) return;
    this.#placeCheckedAtMs = nowMs;
    const { file, path } = this.#database;
    try {
      if (!file.isAt(path)) throw displaced(path);
    } catch (error) {
      this.#progress.failure ??= ioError(error, `find "${path}"`);
    }
    this.#followAccess();
  }

  /** A chmod or chown of the open database reaches the files beside it. */
  #followAccess(): void {
    const { file, path } = this.#database;
    try {
      const access = file.access?.();
      if (!access || !this.#supply || access === this.#followedAccess || !file.isAt(path)) return;
      const { files } = this.#platform;
      for (const each of [...this.#supply.paths, draftPath(path)])
        if (files.kind(each) === 'file') files.giveAccess?.(each, access);
      this.#database.store.followAccess?.(access);
      this.#followedAccess = access;
    } catch (error) {
      // A segment may just have gone, or descriptors may be short. The next look tries again.
      if (!systemCode(error)) throw error;
    }
  }

  #followAccessWhileIdle(): void {
    this.#followAccess();
    this.#cancelAccessCheck = this.#platform.later(ACCESS_CHECK_MS, () => this.#followAccessWhileIdle());
  }

  checkpointIfDue(): void {
    if (this.#queued !== undefined) return;
    const isDue =
      this.#database.forest.pager.dirtyPages >= this.#checkpointPages ||
      this.log.appendedBytes - this.#logBytesAtFreeze >= this.#platform.tuning.checkpointLogBytes;
    // A failure is kept in `progress`, where the next write finds it.
    if (isDue) this.checkpoint().catch(() => {});
  }

  checkpoint(): Promise<void> {
    if (this.#queued) return this.#queued;
    let onFrozen: () => void;
    this.#frozen = new Promise((resolve) => (onFrozen = resolve));
    return (this.#queued = this.#inLine(() => {
      this.#queued = this.#frozen = undefined;
      onFrozen();
      return this.#checkpoint(false);
    }));
  }

  /** Commits go on meanwhile, until one calls for a checkpoint. The log must have been started. */
  compact(): Promise<void> {
    return this.#inLine(async () => {
      const database = this.#database;
      const { path } = database;
      await this.#checkpoint(false);
      if (!isWorthCompacting(database.file.size(), this.#header)) return;
      try {
        await compact(this.#platform, database, this.#header, () => {
          if (!database.file.isAt(path)) throw displaced(path);
          this.#isMoving = true;
        });
      } catch (cause) {
        const error = ioError(cause, `vacuum "${path}"`);
        // If the copy has the name but is not in use, a commit could outlive its file.
        if (!database.file.isAt(path)) this.#progress.failure ??= error;
        throw this.#progress.failure ?? withoutReopening(error);
      } finally {
        this.#isMoving = false;
      }
    });
  }

  /** Runs `work` at a moment when nothing is being written to the store. */
  betweenWrites<T>(work: () => T): Promise<T> {
    return this.#inLine(async () => {
      while (this.#starting) await this.#starting;
      return work();
    });
  }

  /** After an earlier failure the files stay as they are, for the next open to recover. */
  close(): Promise<void> {
    return this.#inLine(async () => {
      const { path, commit } = this.#database;
      const wasWritten = this.#progress.lastCommit > commit;
      const failure = this.#progress.failure;
      try {
        if (!failure) await this.#checkpoint(true);
        else if (wasWritten) await this.log.barrier().catch(() => {});
      } finally {
        await this.log.close();
        this.#cancelAccessCheck?.();
        await this.#supply?.close();
      }
      if (!failure && wasWritten) {
        if (this.#platform.files.whenFilesCanOpen) await this.#platform.files.whenFilesCanOpen();
        await removeLog(this.#platform.files, path);
      }
      if (failure && this.#header.log.open) {
        this.#platform.warn(`"${path}" needs the log beside it until it is opened again, after: ${failure.message}`);
      }
    });
  }

  #inLine<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#line.then(work);
    const leave = (): number => this.#inLineCount--;
    this.#inLineCount++;
    this.#line = result.then(leave, leave);
    return result;
  }

  async #startLog(): Promise<LogFile> {
    const { path, store } = this.#database;
    const { databaseId, log } = this.#header;
    // The file's creator may have died before its name was durable, and a log must never outlast its database.
    await this.#platform.files.syncFolder(dirname(path));
    const logId = this.#platform.randomId();
    const identity = { databaseId, logId, previousLogId: log.id };
    const supply = (this.#supply = new SegmentSupply(this.#platform, path, identity, {
      isAt: () => this.#isMoving || this.#database.file.isAt(path),
      access: () => this.#database.file.access?.(),
    }));
    const first = await supply.take().catch((error: unknown) => {
      throw pathError(error, `start the log of "${path}"`);
    });
    try {
      const header = { ...this.#header, log: { id: logId, open: true, ...LOG_START } };
      await store.write([[HEADER_KEY, encodeHeader(header)]]);
      this.#header = header;
    } catch (error) {
      first.file.close();
      throw error;
    }
    if (this.#database.file.access) this.#followAccessWhileIdle();
    return new LogFile(supply, first, tagOf(logId));
  }

  async #checkpoint(closing: boolean): Promise<void> {
    const { path, store, forest } = this.#database;
    const { failure, lastCommit } = this.#progress;
    if (failure) throw failure;
    if (lastCommit === this.#header.commit && !(closing && this.#header.log.open)) return;
    try {
      const snapshot = captureTrees(forest, lastCommit, 'checkpoint');
      this.#logBytesAtFreeze = this.log.appendedBytes;
      // The pages must hold no commit that could still be rejected.
      const position = await this.log.barrier();
      const { databaseId, log } = this.#header;
      const identity = { databaseId, log: closing ? closedLog(log.id) : { ...log, ...position } };
      this.#header = await storeCheckpoint(this.#platform, store, forest, snapshot, identity);
      this.checkpoints++;
      await this.#supply?.removeBefore(position.segment);
    } catch (error) {
      throw (this.#progress.failure ??= ioError(error, `checkpoint "${path}"`));
    }
  }
}
