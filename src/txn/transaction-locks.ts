import { DatabaseError } from '../errors.js';
import { NO_ITEMS } from '../values/lists.js';
import type { Key, Row } from '../values/types.js';
import { type LockManager, LockOwner, type Lockable, MustWait } from './lock-manager.js';
import { type LockMode, ROW_MODES, TABLE_MODES, type TableLockMode } from './lock-modes.js';
import type { Store } from './store.js';
import type { WriteSet } from './write-set.js';

export type WaitPolicy = 'wait' | 'nowait' | 'skip locked';

/** The memory that one row lock holds besides its key. */
const ROW_LOCK_BYTES = 450;

interface NamedTable {
  readonly id: number;
  readonly name: string;
}

export interface LockingPeers {
  readonly lockManager: LockManager;
  readonly open: Iterable<{ readonly locks: TransactionLocks }>;
}

/** One transaction's side of the lock manager. A call that cannot get its lock at once throws MustWait. */
export class TransactionLocks {
  #owner: LockOwner | undefined = undefined;
  /** Pairs of a table's id and a mode's bit, for tables that nobody has locked explicitly. */
  #implicit: readonly number[] = NO_ITEMS;

  constructor(
    private readonly peers: LockingPeers,
    private readonly writes: WriteSet,
  ) {}

  get grantCount(): number {
    return this.#owner?.grants.length ?? 0;
  }

  get holdsAny(): boolean {
    return this.#owner !== undefined && this.#owner.grants.length + this.#owner.inherited.length > 0;
  }

  get isWaiting(): boolean {
    return this.#owner?.waiting !== undefined;
  }

  /** The lock that a write, a FOR UPDATE or a schema change takes on its table without being asked. */
  useTable(table: NamedTable, mode: TableLockMode, policy: WaitPolicy = 'wait'): void {
    const { lockables } = this.peers.lockManager;
    const lockable = lockables.size > 0 ? lockables.get(`${table.id}`) : undefined;
    const wanted = TABLE_MODES[mode];
    if (lockable !== undefined) this.#acquireTable(lockable, table, wanted, policy);
    else if (!(this.#implicitBits(table.id) & wanted.bit))
      this.#implicit = this.#implicit.length === 0 ? [table.id, wanted.bit] : [...this.#implicit, table.id, wanted.bit];
  }

  lockTable(table: NamedTable, mode: TableLockMode, policy: WaitPolicy): void {
    const lockable = this.#lockable(`${table.id}`, (peer) => peer.#implicitBits(table.id));
    this.#acquireTable(lockable, table, TABLE_MODES[mode], policy);
  }

  #acquireTable(lockable: Lockable, table: NamedTable, mode: LockMode, policy: WaitPolicy): void {
    this.#acquire(lockable, mode, policy, () => `a lock on table "${table.name}"`);
  }

  #acquireRow(lockable: Lockable, mode: LockMode, policy: WaitPolicy, store: Store, key: Key, row: Row): boolean {
    return this.#acquire(
      lockable,
      mode,
      policy,
      () => `a lock on row ${store.describe(row, key)} of table "${store.name}"`,
    );
  }

  /** Before a change to a row. */
  useRow(store: Store, key: Key, row: Row): void {
    const { lockables } = this.peers.lockManager;
    const lockable = lockables.size > 0 ? lockables.get(`${store.tree}:${key}`) : undefined;
    if (lockable !== undefined) this.#acquireRow(lockable, ROW_MODES.write, 'wait', store, key, row);
  }

  /** False if the row is skipped. */
  lockRow(store: Store, key: Key, row: Row, strength: 'update' | 'share', policy: WaitPolicy): boolean {
    this.writes.requireRoom(this.grantCount * (ROW_LOCK_BYTES + key.length));
    const lockable = this.#lockable(`${store.tree}:${key}`, (peer) =>
      peer.writes.find(store.tree, key)?.before ? ROW_MODES.write.bit : 0,
    );
    return this.#acquireRow(lockable, ROW_MODES[strength], policy, store, key, row);
  }

  /** A write is itself a lock on its key, so one is only recorded when two transactions want the key. */
  lockIfContended(store: Store, key: Key, row: Row): void {
    const name = `${store.tree}:${key}`;
    const implicitBits = (peer: TransactionLocks): number =>
      peer.writes.find(store.tree, key) ? ROW_MODES.write.bit : 0;
    const { lockManager, open } = this.peers;
    if (!lockManager.lockables.has(name) && ![...open].some(({ locks }) => locks !== this && implicitBits(locks)))
      return;
    if (!implicitBits(this))
      this.#acquireRow(this.#lockable(name, implicitBits), ROW_MODES.update, 'wait', store, key, row);
  }

  releaseSince(grantCount: number): void {
    if (this.#owner) this.peers.lockManager.releaseSince(this.#owner, grantCount);
  }

  stopWaiting(error: DatabaseError): void {
    if (this.#owner) this.peers.lockManager.cancel(this.#owner, error);
  }

  releaseAll(): void {
    if (this.#owner !== undefined) this.peers.lockManager.releaseAll(this.#owner);
  }

  #implicitBits(table: number): number {
    let bits = 0;
    for (let i = 0; i < this.#implicit.length; i += 2) if (this.#implicit[i] === table) bits |= this.#implicit[i + 1];
    return bits;
  }

  #lockable(name: string, implicitBits: (peer: TransactionLocks) => number): Lockable {
    const { lockManager, open } = this.peers;
    const known = lockManager.lockables.get(name);
    if (known) return known;
    const holders: [LockOwner, number][] = [];
    for (const { locks } of open) {
      const bits = implicitBits(locks);
      if (bits) holders.push([(locks.#owner ??= new LockOwner()), bits]);
    }
    return lockManager.create(name, holders);
  }

  #acquire(lockable: Lockable, mode: LockMode, policy: WaitPolicy, describe: () => string): boolean {
    const { lockManager } = this.peers;
    const owner = (this.#owner ??= new LockOwner());
    if (lockManager.tryAcquire(owner, lockable, mode)) return true;
    if (policy === 'skip locked') return false;
    if (policy === 'wait') throw new MustWait(lockManager.enqueue(owner, lockable, mode, describe()));
    throw new DatabaseError('55P03', `could not get ${describe()} at once. Try again, or leave out NOWAIT.`);
  }
}
