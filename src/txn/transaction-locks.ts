import { DatabaseError } from '../base/errors.js';
import { watchHeap } from '../runtime/heap.js';
import { NO_ITEMS } from '../values/lists.js';
import type { Key, Row } from '../values/types.js';
import type { LockManager } from './lock-manager.js';
import {
  type AdvisoryLockMode,
  type LockMode,
  type TableLockMode,
  ADVISORY_MODES,
  ROW_MODES,
  TABLE_MODES,
} from './lock-modes.js';
import { type Lock, type Lockable, type Locker, LockOwner } from './lockable.js';
import { advisoryName } from './session-locks.js';
import type { Store } from './store.js';
import type { WriteSet } from './write-set.js';

export type WaitPolicy = 'wait' | 'nowait' | 'skip locked';

/** The memory that one lock, or one reserved key, holds besides the key. */
const LOCK_BYTES = 450;
const RESERVATION_BYTES = 64;

interface NamedTable {
  readonly id: number;
  readonly name: string;
}

export interface LockingPeers {
  readonly lockManager: LockManager;
  readonly open: readonly { readonly locks: TransactionLocks }[];
}

/** What a schema change locks: the definitions that it disturbs, those that it builds on, and the names that it takes. */
export interface SchemaFootprint {
  readonly changed: ReadonlySet<number>;
  readonly used: ReadonlySet<number>;
  readonly names: ReadonlySet<string>;
}

/** One transaction's side of the lock manager. A call that cannot get its lock at once throws MustWait. */
export class TransactionLocks {
  /** Holds the locks that a rollback to a savepoint gives back. */
  #explicit: LockOwner | undefined = undefined;
  /** Holds those that were implicit, or would have been. They last to the end. */
  #lasting: LockOwner | undefined = undefined;
  /** Holds the schema locks that it may give up before its end. */
  #lapsing: LockOwner | undefined = undefined;
  /** Pairs of a table's id and a mode's bit, for tables that nobody has locked explicitly. */
  #implicit: readonly number[] = NO_ITEMS;
  /** By tree, the keys that the running statement had written before it was undone to wait. */
  #reserved: { readonly keys: Map<number, Set<Key>>; bytes: number } | undefined = undefined;

  constructor(
    private readonly peers: LockingPeers,
    private readonly writes: WriteSet,
    private readonly locker: Locker,
  ) {}

  get grantCount(): number {
    return this.#explicit?.grants.length ?? 0;
  }

  get isWaiting(): boolean {
    return this.locker.waiting !== undefined;
  }

  /** Undefined if it has never held a lock explicitly. */
  get owners(): LockOwner[] | undefined {
    if (this.#explicit === undefined && this.#lasting === undefined && this.#lapsing === undefined) return undefined;
    return [this.#explicit, this.#lasting, this.#lapsing].filter((owner) => owner !== undefined);
  }

  get #explicitOwner(): LockOwner {
    return (this.#explicit ??= new LockOwner(this.locker));
  }

  get #lastingOwner(): LockOwner {
    return (this.#lasting ??= new LockOwner(this.locker));
  }

  /** The lock that a write or a FOR UPDATE takes on its table without being asked. */
  useTable(table: NamedTable, mode: TableLockMode): void {
    const { lockables } = this.peers.lockManager;
    const lockable = lockables.size > 0 ? lockables.get(`${table.id}`) : undefined;
    const wanted = TABLE_MODES[mode];
    if (lockable !== undefined) this.#acquireTable(this.#lastingOwner, lockable, table, wanted, 'wait');
    else if (!(this.#implicitBits(table.id) & wanted.bit))
      this.#implicit = this.#implicit.length === 0 ? [table.id, wanted.bit] : [...this.#implicit, table.id, wanted.bit];
  }

  lockTable(table: NamedTable, mode: TableLockMode, policy: WaitPolicy): void {
    this.#acquireTable(this.#explicitOwner, this.#lockableOf(table.id), table, TABLE_MODES[mode], policy);
  }

  #acquireTable(owner: LockOwner, lockable: Lockable, table: NamedTable, mode: LockMode, policy: WaitPolicy): void {
    this.#acquire(owner, [{ lockable, mode }], 'lock', policy, () => `a lock on "${table.name}"`);
  }

  /** All at once, so that while it waits it holds nothing that those whom it waits for may yet need. */
  lockSchema({ changed, used, names }: SchemaFootprint, mayLapse: boolean, describe: () => string): void {
    const { lockManager } = this.peers;
    const [exclusive, shared] = [TABLE_MODES['schema change'], TABLE_MODES['access share']];
    const locks = [
      ...Array.from(new Set([...changed, ...used]), (id) => ({
        lockable: this.#lockableOf(id),
        mode: changed.has(id) ? exclusive : shared,
      })),
      ...Array.from(names, (name) => ({ lockable: lockManager.lockable(`name ${name}`), mode: exclusive })),
    ];
    const owner = mayLapse ? (this.#lapsing ??= new LockOwner(this.locker)) : this.#explicitOwner;
    this.#acquire(owner, locks, 'lock', 'wait', describe);
    this.noteSchemaWork();
  }

  noteSchemaWork(): void {
    this.peers.lockManager.noteSchemaWork(this.locker);
  }

  lapse(): void {
    if (this.#lapsing) this.peers.lockManager.release(this.#lapsing);
  }

  /** False only if it may not wait. */
  lockAdvisory(key: string, mode: AdvisoryLockMode, waits: boolean): boolean {
    this.#requireRoom(key);
    const name = advisoryName(key);
    const locks = [{ lockable: this.peers.lockManager.lockable(name), mode: ADVISORY_MODES[mode] }];
    return this.#acquire(this.#explicitOwner, locks, 'lock', waits ? 'wait' : 'skip locked', () => name);
  }

  #acquireRow(lockable: Lockable, mode: LockMode, policy: WaitPolicy, store: Store, key: Key, row: Row): boolean {
    const describe = (): string => `a lock on row ${store.describe(row, key)} of table "${store.name}"`;
    return this.#acquire(this.#explicitOwner, [{ lockable, mode }], 'row', policy, describe);
  }

  /** Before a change to a row. */
  useRow(store: Store, key: Key, row: Row): void {
    const { lockables } = this.peers.lockManager;
    const lockable = lockables.size > 0 ? lockables.get(rowName(store, key)) : undefined;
    if (lockable !== undefined) this.#acquireRow(lockable, ROW_MODES.write, 'wait', store, key, row);
  }

  /** False if the row is skipped. */
  lockRow(store: Store, key: Key, row: Row, strength: 'update' | 'share', policy: WaitPolicy): boolean {
    this.#requireRoom(key);
    const isChanging = (peer: TransactionLocks): boolean =>
      peer.writes.find(store.tree, key)?.before !== undefined || peer.#hasReserved(store, key);
    return this.#acquireRow(this.#rowLockable(store, key, isChanging), ROW_MODES[strength], policy, store, key, row);
  }

  /** A write is itself a lock on its key, so one is only recorded when two transactions want the key. */
  lockIfContended(store: Store, key: Key, row: Row): void {
    const isWriting = (peer: TransactionLocks): boolean =>
      peer.writes.find(store.tree, key) !== undefined || peer.#hasReserved(store, key);
    const { lockManager, open } = this.peers;
    const isLocked = lockManager.lockables.size > 0 && lockManager.lockables.has(rowName(store, key));
    if (!isLocked && !open.some(({ locks }) => locks !== this && isWriting(locks))) return;
    if (!isWriting(this))
      this.#acquireRow(this.#rowLockable(store, key, isWriting), ROW_MODES.update, 'wait', store, key, row);
  }

  /** Before the writes since a mark are undone to wait. If others could take those keys meanwhile, it might never have them all. */
  reserveWritesSince(mark: number): void {
    const reserved = (this.#reserved ??= { keys: new Map(), bytes: 0 });
    for (let position = mark; position < this.writes.mark; position++) {
      const { store, key } = this.writes.entryAt(position);
      if (store.scratch || this.#hasReserved(store, key)) continue;
      reserved.keys.set(store.tree, (reserved.keys.get(store.tree) ?? new Set()).add(key));
      watchHeap((reserved.bytes += RESERVATION_BYTES + key.length), RESERVATION_BYTES + key.length);
    }
  }

  endReservations(): void {
    this.#reserved = undefined;
  }

  #hasReserved(store: Store, key: Key): boolean {
    return this.#reserved?.keys.get(store.tree)?.has(key) ?? false;
  }

  releaseSince(grantCount: number): void {
    if (this.#explicit) this.peers.lockManager.release(this.#explicit, grantCount);
  }

  #requireRoom(key: Key): void {
    const bytes = LOCK_BYTES + key.length;
    this.writes.requireRoom(this.grantCount * bytes);
    watchHeap(this.grantCount * bytes, bytes);
  }

  #implicitBits(table: number): number {
    let bits = 0;
    for (let i = 0; i < this.#implicit.length; i += 2) if (this.#implicit[i] === table) bits |= this.#implicit[i + 1];
    return bits;
  }

  #lockableOf(id: number): Lockable {
    return this.#lockable(`${id}`, (peer) => {
      const bits = peer.#implicitBits(id);
      return bits === 0 ? NO_ITEMS : Object.values(TABLE_MODES).filter(({ bit }) => bits & bit);
    });
  }

  #rowLockable(store: Store, key: Key, isWriting: (peer: TransactionLocks) => boolean): Lockable {
    return this.#lockable(rowName(store, key), (peer) => (isWriting(peer) ? [ROW_MODES.write] : NO_ITEMS));
  }

  #lockable(name: string, implicitModes: (peer: TransactionLocks) => readonly LockMode[]): Lockable {
    const { lockManager, open } = this.peers;
    const isKnown = lockManager.lockables.has(name);
    const lockable = lockManager.lockable(name);
    if (isKnown) return lockable;
    for (const { locks } of open) for (const mode of implicitModes(locks)) lockable.hold(locks.#lastingOwner, mode);
    return lockable;
  }

  #acquire(
    owner: LockOwner,
    locks: readonly Lock[],
    cause: 'row' | 'lock',
    policy: WaitPolicy,
    describe: () => string,
  ): boolean {
    const { lockManager } = this.peers;
    if (lockManager.tryAcquire(owner, locks)) return true;
    if (policy === 'skip locked') return false;
    if (policy === 'wait') throw lockManager.enqueue(owner, locks, cause, describe());
    throw new DatabaseError('55P03', `could not get ${describe()} at once. Try again, or leave out NOWAIT.`);
  }
}

function rowName(store: Store, key: Key): string {
  return `${store.tree}:${key}`;
}
