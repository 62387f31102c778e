import { join } from 'node:path';
import { DatabaseError, invariant } from '../base/errors.js';
import { Forest } from '../btree/forest.js';
import { emptyHeader } from '../btree/header.js';
import { SLAB_BYTES, withSlabs } from '../btree/page-memory.js';
import { CACHED_PAGE_BYTES } from '../btree/pager.js';
import type { Tree } from '../btree/tree.js';
import { ioError, isDamage } from '../io/failures.js';
import type { Platform } from '../io/platform.js';
import { collectGarbageNow } from '../runtime/heap.js';
import { requireModule } from '../runtime/modules.js';
import { type Sliced, Slices } from '../runtime/slices.js';
import { DEFAULT_THRESHOLDS, type Thresholds } from '../runtime/thresholds.js';
import type { CommitSiblings } from '../wal/log-writer.js';
import { resolveTarget, writeBackup } from './backup.js';
import { ChangeBatch } from './change-batch.js';
import { nodePlatform } from './node-platform.js';
import { Persistence } from './persistence.js';
import { Pins } from './pins.js';
import { type Recovered, recover } from './recovery.js';
import { SpillFile, spillPrefix } from './spill-file.js';
import { verifyInSlices, verifyNow } from './verification.js';

export type { ChangeBatch };

const MEMORY = ':memory:';
/** The longest that a writer in a tight loop keeps the event loop from turning. */
const TURN_MS = 4;
/** By then the transaction of a huge commit has let go of its writes. */
const RELEASE_DELAY_MS = 100;
/** Reading the clock would be a tenth of a small read. */
const READS_PER_LOOK = 8;

/** What tests replace. */
export interface Environment {
  platform?: Platform;
  thresholds?: Thresholds;
}

export interface StorageOptions extends Environment {
  durability: 'full' | 'relaxed';
  readOnly: boolean;
  cacheBytes: number;
  salvage: boolean;
}

export interface StorageStats {
  /** Memory that cached pages take now, changed ones included. */
  cachedBytes: number;
  /** Pages read from the file since opening. */
  cacheMisses: number;
  /** Pages changed since the last checkpoint began. */
  dirtyPages: number;
  fileBytes: number;
  /** The size of the log's files, which are allocated ahead. */
  logBytes: number;
  /** Syncs of the log, and checkpoints, since opening. */
  syncs: number;
  checkpoints: number;
}

/** Numbered trees of bytes that change by atomic, durable commits. It knows nothing of rows or transactions. */
export class Storage {
  /** The newest commit in the trees. */
  lastCommit: number;
  /** The newest commit that may be acknowledged. */
  durableCommit: number;
  /** Set by a failed write, sync, checkpoint or change to the trees. No write is taken after it. */
  failure: DatabaseError | undefined = undefined;
  /** What salvage dropped, and where it kept the remains. */
  readonly salvaged: string[];
  readonly thresholds: Thresholds;

  readonly #platform: Platform;
  readonly #readOnly: boolean;
  readonly #forest: Forest;
  /** Undefined in memory. */
  readonly #database: Recovered | undefined;
  /** Undefined in memory and when read-only. */
  readonly #persistence: Persistence | undefined;
  readonly #batch = new ChangeBatch();
  readonly #pins: Pins;
  #reads = 0;
  #turnedAtMs = 0;
  #spillsUnnamed: Promise<void> | undefined;
  #turn: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  private constructor(platform: Platform, database: Recovered | undefined, options: StorageOptions) {
    this.#platform = platform;
    this.thresholds = options.thresholds ?? DEFAULT_THRESHOLDS;
    this.#readOnly = options.readOnly;
    this.#database = database;
    // In memory no page is ever stored, so none is ever evicted or read back.
    this.#forest = database?.forest ?? new Forest(MEMORY, { read: () => undefined }, emptyHeader(''), 0);
    this.lastCommit = this.durableCommit = database?.commit ?? 0;
    this.salvaged = database?.salvaged ?? [];
    this.#persistence = database && !options.readOnly ? new Persistence(platform, database, this, options) : undefined;
    this.#pins = new Pins(this.#forest, this, database, this.#persistence);
  }

  /** Takes the ownership lock and recovers. A missing file is created. */
  static async open(path: string, options: StorageOptions): Promise<Storage> {
    const { platform = nodePlatform, thresholds: { deriving } = DEFAULT_THRESHOLDS } = options;
    invariant(path === MEMORY || deriving === DEFAULT_THRESHOLDS.deriving, 'the summaries in a file have one shape');
    return new Storage(platform, path === MEMORY ? undefined : await recover(platform, path, options), options);
  }

  /** A tree that was never written is empty. The object is the same until the tree is dropped. */
  tree(id: number): Tree {
    return this.#forest.tree(id);
  }

  /** The trees that hold pages. */
  treeIds(): number[] {
    return this.#forest.entries().map(([id]) => id);
  }

  /** Dropping a tree reads all of it, and a commit that meets a damaged page halfway stops the whole database. */
  canDrop(id: number): boolean {
    try {
      for (const cursor = this.tree(id).cursor('', undefined, false); cursor.next(););
      return true;
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.#platform.warn(`the space of a dropped table or index cannot be used again: ${error.message}`);
      return false;
    }
  }

  /** Beside the database, unless that is in memory or must not be changed. */
  spillFile(): SpillFile {
    const { files, randomId } = this.#platform;
    const database = this.#readOnly ? undefined : this.#database;
    const prefix = database ? spillPrefix(database.path) : join(temporaryFolder(), 'tenet-spill-');
    const file = new SpillFile(files, prefix + randomId(), database?.file.access?.() ?? 'private');
    this.#spillsUnnamed = Promise.all([this.#spillsUnnamed, file.unnamed]).then(() => {});
    return file;
  }

  /** The one batch, emptied. */
  begin(): ChangeBatch {
    this.#batch.clear();
    return this.#batch;
  }

  /**
   * Applies the batch, appends it to the log, and returns the commit's number. If it throws, either the trees are
   * unchanged or every later read throws too. A failure of the log comes through `whenDurable` instead.
   */
  commit(batch: ChangeBatch, siblings: CommitSiblings): number {
    if (this.#closing !== undefined) throw closedError();
    this.#persistence?.checkPlace();
    if (this.failure !== undefined) throw this.failure;
    if (this.#readOnly) throw new DatabaseError('25006', 'the database was opened read-only, and cannot be changed');
    try {
      // The trees go first: a commit that meets a damaged page must not reach the log.
      if (batch.length > SLAB_BYTES && this.#persistence) this.#applyHuge(batch, this.#persistence);
      else batch.applyTo(this.#forest);
    } catch (error) {
      this.failure = ioError(error, 'apply a commit');
      this.#forest.pager.shut(this.failure);
      throw this.failure;
    }
    const commit = ++this.lastCommit;
    if (this.#persistence !== undefined) {
      this.#persistence.log.append(batch.buffer, batch.length, siblings);
      this.#persistence.checkpointIfDue();
    } else {
      this.durableCommit = commit;
    }
    batch.clear();
    return commit;
  }

  #applyHuge(batch: ChangeBatch, persistence: Persistence): void {
    withSlabs(() => batch.applyTo(this.#forest));
    // An idle process never collects garbage, and would keep several times the commit's size.
    const releaseLater = (): unknown => this.#platform.later(RELEASE_DELAY_MS, collectGarbageNow);
    persistence.checkpoint().then(releaseLater, () => {});
  }

  /** Undefined if the commit is durable already. */
  whenDurable(commit: number): Promise<void> | undefined {
    return commit <= this.durableCommit ? undefined : this.#persistence?.log.whenDurable(commit);
  }

  /** To be awaited after each commit. It never rejects. */
  backPressure(): Promise<void> | undefined {
    return this.#persistence?.overdue ?? this.#turnIfDue();
  }

  /** To be awaited after a read, so that a loop of reads cannot starve a sync, a checkpoint or a backup. */
  yieldIfDue(): Promise<void> | undefined {
    if (++this.#reads < READS_PER_LOOK) return undefined;
    this.#reads = 0;
    return this.#persistence?.isBusy || this.#pins.underWay.size > 0 ? this.#turnIfDue() : undefined;
  }

  #turnIfDue(): Promise<void> | undefined {
    return this.#turn ?? (this.#platform.nowMs() - this.#turnedAtMs < TURN_MS ? undefined : this.#startTurn());
  }

  #startTurn(): Promise<void> {
    return (this.#turn = this.#platform.nextTurn().then(() => {
      this.#turn = undefined;
      this.#turnedAtMs = this.#platform.nowMs();
    }));
  }

  async checkpoint(): Promise<void> {
    if (this.#closing) throw closedError();
    await this.#persistence?.checkpoint();
  }

  /** Writes the present state to a new file, while commits and checkpoints go on. */
  async backup(path: string): Promise<void> {
    if (this.#closing) throw closedError();
    const target = resolveTarget(this.#platform, path);
    const database = this.#database;
    await this.#pins.during(async ({ snapshot, source }) => {
      if (this.failure) throw this.failure;
      await this.whenDurable(snapshot.commit);
      const from = { path: database?.path ?? MEMORY, source, access: database?.file.access?.() };
      await writeBackup(this.#platform, target, from, snapshot);
    });
  }

  /** Waits for commits and backups under way, and leaves the one file. The lock is given up even if that fails. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  verify(): string[] {
    return verifyNow(this.#database?.path ?? MEMORY, this.#forest, this.#database?.store);
  }

  /** True if a check is to run without pauses. */
  get isSmall(): boolean {
    // After a failed checkpoint, the pages that it held are in no snapshot.
    return this.#forest.pager.pageLimit <= this.thresholds.checkInOneGoPages || this.failure !== undefined;
  }

  /** `verify`, while commits and checkpoints go on. */
  verifyInSlices(pause: () => Promise<void>): Promise<string[]> {
    return verifyInSlices(
      this.#database?.path ?? MEMORY,
      this.#pins,
      () => this.#database?.store,
      pause,
      this.thresholds,
    );
  }

  /** Frees the pages of a tree that nobody reads any more. That needs no log, as any part of it that is left goes the same way. */
  async prune(id: number): Promise<boolean> {
    const tree = this.tree(id);
    const isStopped = (): boolean => this.#closing !== undefined || this.failure !== undefined;
    function* work(): Sliced {
      while (!isStopped() && tree.root !== 0) yield tree.dropLastLeaf();
    }
    try {
      await new Slices(work(), this.thresholds).finish(() => this.nextTurn());
      return true;
    } catch (error) {
      this.#platform.warn(`the space of a dropped table or index cannot be used again: ${(error as Error).message}`);
      return false;
    }
  }

  /** Gives the file's free space back to the file system. */
  async compact(): Promise<void> {
    // From its first commit on, the log writes no header outside a checkpoint.
    await this.whenDurable(this.commit(this.begin(), 'nobody'));
    while (this.#pins.underWay.size > 0) await Promise.allSettled(this.#pins.underWay);
    if (this.#closing) throw closedError();
    await this.#persistence?.compact();
  }

  nextTurn(): Promise<void> {
    return this.#platform.nextTurn();
  }

  stats(): StorageStats {
    const { pager } = this.#forest;
    const persistence = this.#persistence;
    return {
      cachedBytes: pager.cachedPages * CACHED_PAGE_BYTES,
      cacheMisses: pager.misses,
      dirtyPages: this.#database ? pager.dirtyPages : 0,
      fileBytes: this.#closing ? 0 : (this.#database?.file.size() ?? 0),
      logBytes: persistence?.logBytes ?? 0,
      syncs: persistence?.log.syncs ?? 0,
      checkpoints: persistence?.checkpoints ?? 0,
    };
  }

  async #close(): Promise<void> {
    const database = this.#database;
    await Promise.allSettled([...this.#pins.underWay, this.#spillsUnnamed]);
    try {
      try {
        await this.#persistence?.close();
      } finally {
        this.#forest.pager.shut(closedError());
        await database?.store.close(!this.#readOnly).finally(() => database.file.close());
      }
    } catch (error) {
      throw ioError(error, `close "${database?.path}"`);
    }
  }
}

function temporaryFolder(): string {
  return (requireModule('node:os') as typeof import('node:os')).tmpdir();
}

function closedError(): DatabaseError {
  return new DatabaseError('08003', 'the database is closed. Open it again to use it.');
}
