/**
 * Group commit. Commits gather in a queue; one write and one sync then serve them all.
 *
 * A group leaves when the microtask queue has drained, which is when everyone who could join it has. It leaves sooner
 * if it has already waited as long as a sync takes: the rest then form the next group while this one syncs on the
 * thread pool. A commit that is alone syncs on the main thread, which saves the trip to the pool and back.
 */
import type { DatabaseError } from '../errors.js';
import { ioError } from '../io/failures.js';
import type { Platform } from '../io/platform.js';
import { FRAME_HEADER_BYTES, type LogPosition } from './format.js';
import type { LogFile } from './log-file.js';

/** About this long after a write, it is synced if durability is relaxed, and in either mode the mark catches up. */
const SETTLE_DELAY_MS = 200;
/** Changes of this size are handed over instead of copied. */
export const HANDED_OVER_BYTES = 1 << 20;

export interface LogWriterOptions {
  readonly platform: Platform;
  readonly databasePath: string;
  readonly relaxed: boolean;
  readonly lastCommit: number;
  /** Starts the log on disk. It is called for the first commit, so a database that is only read has no log. */
  start(): Promise<LogFile>;
  onDurable(commit: number): void;
  onFailure(error: DatabaseError): void;
}

interface Waiter<T> {
  resolve(value: T): void;
  reject(error: DatabaseError): void;
}

/** Asks for everything before it to be synced, and is told where that ends. */
interface Barrier extends Waiter<LogPosition> {
  position?: LogPosition;
}

export class LogWriter {
  /** Counts every byte appended, written or not. */
  appendedBytes = 0;
  readonly #options: LogWriterOptions;
  #file: LogFile | undefined;
  #failure: DatabaseError | undefined;
  #queue: (Buffer | Barrier)[] = [];
  #waiters: (Waiter<void> & { commit: number })[] = [];
  /** The last commit whose frames are all with the file, and the last one acknowledged. */
  #framedCommit: number;
  #durableCommit: number;
  #queuedAtMs = 0;
  #queuedAlone = false;
  #scheduled = false;
  #flushing = false;
  #syncMs = Infinity;
  #settling: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(options: LogWriterOptions) {
    this.#options = options;
    this.#framedCommit = this.#durableCommit = options.lastCommit;
  }

  get syncs(): number {
    return this.#file?.syncs ?? 0;
  }

  /** Also true once the log has failed, as nothing more will be synced. */
  get isSynced(): boolean {
    return (
      this.#failure !== undefined || (!this.#flushing && this.#queue.length === 0 && this.#file?.isSynced !== false)
    );
  }

  /** Appends the next commit. From `HANDED_OVER_BYTES` on, the caller must not use the buffer again. */
  append(changes: Buffer, length: number, alone: boolean): void {
    this.appendedBytes += FRAME_HEADER_BYTES + length;
    const file = this.#file;
    if (this.#options.relaxed && file && !this.#flushing && this.#queue.length === 0 && length <= file.room) {
      return this.#writeNow(file, changes, length);
    }
    if (length >= HANDED_OVER_BYTES) return this.#enqueue(changes.subarray(0, length), false);
    const copy = Buffer.allocUnsafe(length);
    changes.copy(copy, 0, 0, length);
    this.#enqueue(copy, alone);
  }

  whenDurable(commit: number): Promise<void> {
    if (commit <= this.#durableCommit) return Promise.resolve();
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => this.#waiters.push({ commit, resolve, reject }));
  }

  /** Syncs every commit appended so far, in either mode, and resolves to the position after them. */
  barrier(): Promise<LogPosition> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => this.#enqueue({ resolve, reject }, false));
  }

  /** To be called once a last barrier has settled. */
  async close(): Promise<void> {
    this.#cancelTimer?.();
    await this.#settling;
    this.#file?.close();
  }

  #writeNow(file: LogFile, changes: Buffer, length: number): void {
    try {
      file.add(changes, 0, length, true);
      file.write();
    } catch (error) {
      return this.#fail(error, []);
    }
    this.#framedCommit++;
    this.#acknowledge(file);
    this.#settleLater(file);
  }

  #enqueue(entry: Buffer | Barrier, alone: boolean): void {
    const first = this.#queue.push(entry) === 1;
    this.#queuedAlone = first && alone;
    if (first) this.#queuedAtMs = this.#options.platform.nowMs();
    if (!this.#flushing) this.#flushSoon();
  }

  #flushSoon(): void {
    if (this.#queue.length > 1 && this.#options.platform.nowMs() - this.#queuedAtMs >= this.#syncMs) {
      void this.#flush();
    } else if (!this.#scheduled) {
      this.#scheduled = true;
      void Promise.resolve().then(this.#afterMicrotasks);
    }
  }

  /** A tick that is asked for from a microtask runs once no microtask is left. */
  readonly #afterMicrotasks = (): void => process.nextTick(this.#flushQueued);

  readonly #flushQueued = (): void => {
    this.#scheduled = false;
    if (!this.#flushing && this.#queue.length > 0) void this.#flush();
  };

  /** Never rejects: a failure goes to those who wait. */
  async #flush(): Promise<void> {
    const { platform, relaxed } = this.#options;
    const group = this.#queue;
    const alone = this.#queuedAlone;
    this.#queue = [];
    this.#flushing = true;
    try {
      if (this.#settling) await this.#settling;
      if (this.#failure) throw this.#failure;
      const file = (this.#file ??= await this.#options.start());
      let mustSync = !relaxed;
      for (const entry of group) {
        if (!Buffer.isBuffer(entry)) {
          entry.position = file.position;
          mustSync = true;
          continue;
        }
        if (entry.length <= file.room) file.add(entry, 0, entry.length, true);
        else await this.#addInParts(file, entry);
        this.#framedCommit++;
      }
      file.write();
      if (mustSync && !file.isSynced) {
        const startMs = platform.nowMs();
        if (alone) file.sync();
        else await file.syncInBackground();
        // A busy main thread hears late that a sync has ended, so the estimate falls at once but rises slowly.
        this.#syncMs = Math.min(platform.nowMs() - startMs, this.#syncMs * 1.05 + 0.001);
      }
      this.#acknowledge(file);
      for (const entry of group) if (!Buffer.isBuffer(entry)) entry.resolve(entry.position!);
      this.#settleLater(file);
    } catch (error) {
      this.#fail(error, group);
    }
    this.#flushing = false;
    if (this.#queue.length > 0) this.#flushSoon();
  }

  async #addInParts(file: LogFile, changes: Buffer): Promise<void> {
    for (let start = 0; ;) {
      if (file.segmentRoom <= 0) {
        await file.nextSegment();
        this.#acknowledge(file);
      } else if (file.room <= 0) {
        file.write();
      }
      const end = Math.min(changes.length, start + file.room);
      file.add(changes, start, end, end === changes.length);
      if (end === changes.length) return;
      start = end;
    }
  }

  #acknowledge(file: LogFile): void {
    file.keep();
    const durable = (this.#durableCommit = this.#framedCommit);
    this.#options.onDurable(durable);
    if (this.#waiters.length === 0) return;
    const waiters = this.#waiters;
    this.#waiters = [];
    for (const waiter of waiters) {
      if (waiter.commit <= durable) waiter.resolve();
      else this.#waiters.push(waiter);
    }
  }

  #settleLater(file: LogFile): void {
    this.#cancelTimer ??= this.#options.platform.later(SETTLE_DELAY_MS, () => {
      this.#cancelTimer = undefined;
      if (this.#failure) return;
      if (this.#flushing || this.#settling) return this.#settleLater(file);
      this.#settling = this.#settle(file).then(() => (this.#settling = undefined));
    });
  }

  async #settle(file: LogFile): Promise<void> {
    try {
      if (!file.isSynced) await file.syncInBackground();
      file.mark();
    } catch (error) {
      this.#fail(error, []);
    }
  }

  /** After a failed sync nobody knows what the disk holds, and a second try may succeed without writing. So: stop. */
  #fail(cause: unknown, group: (Buffer | Barrier)[]): void {
    if (!this.#failure) {
      this.#failure = ioError(cause, `write the log of "${this.#options.databasePath}"`);
      this.#file?.erase();
      this.#options.onFailure(this.#failure);
    }
    for (const entry of [...this.#waiters, ...group, ...this.#queue]) {
      if (!Buffer.isBuffer(entry)) entry.reject(this.#failure);
    }
    this.#waiters = [];
    this.#queue = [];
  }
}
