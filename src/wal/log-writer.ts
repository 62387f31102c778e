/**
 * Group commit. Commits gather in a queue; one write and one sync then serve them all. A group leaves when the
 * microtask queue has drained or the event loop has turned, as group-commit.ts decides. It syncs on the main thread if the
 * disk is quick or nobody else has work to do, and on the thread pool otherwise.
 *
 * Say commits 7 and 8 arrive together, and 9 while their sync runs. The frames of 7 and 8 go out in one write, and both
 * resolve when that sync returns. Only the next sync covers 9, so it waits, along with whatever comes by then.
 */
import type { DatabaseError } from '../base/errors.js';
import { ioError } from '../io/failures.js';
import type { Platform } from '../io/platform.js';
import { copyBytes } from '../values/byte-writer.js';
import { NO_ITEMS, append } from '../values/lists.js';
import { type LogPosition, FIRST_FRAME_AT, FRAME_HEADER_BYTES } from './format.js';
import { GroupCommitPolicy } from './group-commit.js';
import type { LogFile } from './log-file.js';
import { Run } from './run.js';

/** About this long after a write, it is synced if durability is relaxed, and in either mode the mark catches up. */
const SETTLE_DELAY_MS = 200;
/** Changes of this size are handed over instead of copied. */
export const HANDED_OVER_BYTES = 1 << 20;
const MAX_RUN_BYTES = 32 << 10;

/**
 * Who could share a commit's sync: other open transactions, at most the code that runs before the microtask queue has
 * drained, or nobody.
 */
export type CommitSiblings = 'others' | 'latecomers' | 'nobody';

export interface LogWriterOptions {
  readonly platform: Platform;
  readonly databasePath: string;
  readonly relaxed: boolean;
  readonly lastCommit: number;
  /** Starts the log on disk. It is called for the first commit, so a database that is only read has no log. */
  start(): Promise<LogFile>;
  /** True while a checkpoint is writing, behind which a sync may have to wait. */
  isDiskBusy(): boolean;
  onDurable(commit: number): void;
  onFailure(error: DatabaseError): void;
}

/** Asks for everything before it to be synced, and is told where that ends. */
interface Barrier {
  position?: LogPosition;
  resolve(position: LogPosition): void;
  reject(error: DatabaseError): void;
}

export class LogWriter {
  /** Counts every byte appended, written or not. */
  appendedBytes = 0;
  readonly #options: LogWriterOptions;
  #file: LogFile | undefined;
  #failure: DatabaseError | undefined;
  #queue: (Run | Barrier)[] = NO_ITEMS;
  /** What is being written and synced now. */
  #group: readonly (Run | Barrier)[] = NO_ITEMS;
  /** Small enough for a whole run to fit in any new segment. */
  readonly #runBytes: number;
  #spareBuffer: Buffer | undefined = undefined;
  #appendedCommit: number;
  /** The last commit whose frames are all with the file, and the last one acknowledged. */
  #framedCommit: number;
  #durableCommit: number;
  #queuedAtMs = 0;
  #queuedAlone = false;
  #queuedSeveral = false;
  #scheduled = false;
  #flushing = false;
  readonly #policy = new GroupCommitPolicy();
  #settling: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(options: LogWriterOptions) {
    this.#options = options;
    this.#appendedCommit = this.#framedCommit = this.#durableCommit = options.lastCommit;
    this.#runBytes = Math.min(MAX_RUN_BYTES, (options.platform.tuning.firstSegmentBytes - FIRST_FRAME_AT) >> 1);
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
  append(changes: Buffer, length: number, siblings: CommitSiblings): void {
    this.appendedBytes += FRAME_HEADER_BYTES + length;
    this.#appendedCommit++;
    const file = this.#file;
    const queue = this.#queue;
    if (file !== undefined && !this.#flushing && queue.length === 0 && length <= file.room) {
      if (this.#options.relaxed) return this.#writeNow(file, changes, length, false);
      if (siblings === 'nobody' && !this.#policy.waitsForTurn && !this.#settling && !this.#options.isDiskBusy()) {
        this.#policy.noteGroup(1);
        return this.#writeNow(file, changes, length, true);
      }
    }
    const last = queue.length > 0 ? queue[queue.length - 1] : undefined;
    if (last instanceof Run && last.tryAdd(changes, length)) return this.#noteQueued(false, false);
    this.#enqueue(new Run(this.#keepable(changes, length), length, this.#appendedCommit), siblings !== 'others');
  }

  #keepable(changes: Buffer, length: number): Buffer {
    if (length >= HANDED_OVER_BYTES) return changes.subarray(0, length);
    const fits = length <= this.#runBytes;
    const copy = fits ? (this.#spareBuffer ?? Buffer.allocUnsafeSlow(this.#runBytes)) : Buffer.allocUnsafe(length);
    if (fits) this.#spareBuffer = undefined;
    copyBytes(changes, 0, length, copy, 0);
    return copy;
  }

  whenDurable(commit: number): Promise<void> {
    if (commit <= this.#durableCommit) return Promise.resolve();
    if (this.#failure !== undefined) return Promise.reject(this.#failure);
    return (runWith(commit, this.#group) ?? runWith(commit, this.#queue)!).durable;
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

  #writeNow(file: LogFile, changes: Buffer, length: number, mustSync: boolean): void {
    try {
      file.add(changes, 0, length, true);
      file.write();
      if (mustSync) file.sync();
    } catch (error) {
      return this.#fail(error);
    }
    this.#framedCommit++;
    this.#acknowledge(file);
    this.#settleLater(file);
  }

  #enqueue(entry: Run | Barrier, alone: boolean): void {
    this.#queue = append(this.#queue, entry);
    this.#noteQueued(this.#queue.length === 1, alone);
  }

  #noteQueued(first: boolean, alone: boolean): void {
    this.#queuedAlone = first && alone;
    this.#queuedSeveral = !first;
    if (first) this.#queuedAtMs = this.#options.platform.nowMs();
    if (!this.#flushing) this.#flushSoon();
  }

  #flushSoon(): void {
    const { platform } = this.#options;
    const policy = this.#policy;
    if (this.#queuedSeveral && !policy.isDiskQuick && policy.hasWaitedEnough(platform.nowMs() - this.#queuedAtMs)) {
      void this.#flush();
    } else if (!this.#scheduled) {
      this.#scheduled = true;
      if (policy.waitsForTurn) void platform.nextTurn().then(this.#flushQueued);
      else void Promise.resolve().then(this.#afterMicrotasks);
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
    this.#policy.noteGroup(this.#appendedCommit - this.#framedCommit);
    const group = (this.#group = this.#queue);
    const alone = this.#queuedAlone;
    this.#queue = NO_ITEMS;
    this.#flushing = true;
    try {
      if (this.#settling) await this.#settling;
      if (this.#failure) throw this.#failure;
      const file = (this.#file ??= await this.#options.start());
      let mustSync = !relaxed;
      for (const entry of group) {
        if (!(entry instanceof Run)) {
          entry.position = file.position;
          mustSync = true;
          continue;
        }
        if (entry.length <= file.room) file.addRun(entry);
        else await this.#addWithoutRoom(file, entry);
        this.#framedCommit = entry.lastCommit;
        if (entry.changes.length === this.#runBytes) this.#spareBuffer = entry.changes;
      }
      file.write();
      if (mustSync && !file.isSynced) {
        const startMs = platform.nowMs();
        const isDiskBusy = this.#options.isDiskBusy();
        const inBackground = isDiskBusy || !(alone || this.#policy.isDiskQuick);
        if (inBackground) await file.syncInBackground();
        else file.sync();
        if (!isDiskBusy) this.#policy.noteSync(platform.nowMs() - startMs, inBackground);
      }
      this.#acknowledge(file);
      for (const entry of group) if (!(entry instanceof Run)) entry.resolve(entry.position!);
      this.#settleLater(file);
    } catch (error) {
      this.#fail(error);
    }
    this.#group = NO_ITEMS;
    this.#flushing = false;
    if (this.#queue.length > 0) this.#flushSoon();
  }

  /** A run of several commits moves whole to where there is room. A single commit goes in parts. */
  async #addWithoutRoom(file: LogFile, run: Run): Promise<void> {
    const isWhole = run.ends.length > 1;
    const leastRoom = isWhole ? run.length : 1;
    for (let start = 0; ;) {
      if (file.segmentRoom < leastRoom) {
        await file.nextSegment();
        this.#acknowledge(file);
      } else if (file.room < leastRoom) {
        file.write();
      }
      if (isWhole) return file.addRun(run);
      const end = Math.min(run.length, start + file.room);
      file.add(run.changes, start, end, end === run.length);
      if (end === run.length) return;
      start = end;
    }
  }

  #acknowledge(file: LogFile): void {
    file.keep();
    const durable = (this.#durableCommit = this.#framedCommit);
    this.#options.onDurable(durable);
    for (const entry of this.#group) if (entry instanceof Run && entry.lastCommit <= durable) entry.resolve();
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
      this.#fail(error);
    }
  }

  /** After a failed sync nobody knows what the disk holds, and a second try may succeed without writing. So: stop. */
  #fail(cause: unknown): void {
    if (!this.#failure) {
      this.#failure = ioError(cause, `write the log of "${this.#options.databasePath}"`);
      this.#file?.erase();
      this.#options.onFailure(this.#failure);
    }
    for (const entry of [...this.#group, ...this.#queue]) entry.reject(this.#failure);
    this.#queue = NO_ITEMS;
  }
}

function runWith(commit: number, entries: readonly (Run | Barrier)[]): Run | undefined {
  let found: Run | undefined;
  // From the end, as nearly everyone waits for the newest.
  for (let i = entries.length - 1; i >= 0; i--) {
    const entry = entries[i];
    if (!(entry instanceof Run)) continue;
    if (entry.lastCommit < commit) break;
    found = entry;
  }
  return found;
}
