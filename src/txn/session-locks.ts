/** The advisory locks that outlast a transaction. Each must be unlocked as often as it was locked. */
import type { LockManager } from './lock-manager.js';
import { type AdvisoryLockMode, ADVISORY_MODES } from './lock-modes.js';
import { type Locker, LockOwner } from './lockable.js';

/** The statement that locks or unlocks. If it has to wait, it runs again from its start. */
export interface LockingStatement {
  beforeRerun(undo: () => void): void;
  atEnd(action: () => void): void;
}

interface Hold {
  readonly owner: LockOwner;
  count: number;
}

export function advisoryName(key: string): string {
  return `advisory lock ${key}`;
}

export class SessionLocks {
  readonly #holds = new Map<string, Hold>();

  constructor(
    private readonly manager: LockManager,
    private readonly locker: Locker,
  ) {}

  get holdsAny(): boolean {
    return this.#holds.size > 0;
  }

  /** False only if it may not wait. */
  lock(key: string, mode: AdvisoryLockMode, waits: boolean, statement: LockingStatement): boolean {
    const id = `${mode} ${key}`;
    const hold = this.#holds.get(id) ?? { owner: new LockOwner(this.locker), count: 0 };
    this.#holds.set(id, hold);
    const locks = [{ lockable: this.manager.lockable(advisoryName(key)), mode: ADVISORY_MODES[mode] }];
    const isTaken = this.manager.tryAcquire(hold.owner, locks);
    this.#count(id, hold, isTaken ? 1 : 0, statement);
    if (!isTaken && waits) throw this.manager.enqueue(hold.owner, locks, 'lock', advisoryName(key));
    return isTaken;
  }

  unlock(key: string, mode: AdvisoryLockMode, statement: LockingStatement): boolean {
    const id = `${mode} ${key}`;
    const hold = this.#holds.get(id);
    if (!hold?.count) return false;
    this.#count(id, hold, -1, statement);
    return true;
  }

  unlockAll(statement: LockingStatement): void {
    for (const [id, hold] of this.#holds) this.#count(id, hold, -hold.count, statement);
  }

  /** The lock itself stays until the statement's end, so that a rerun neither loses it nor queues for it again. */
  #count(id: string, hold: Hold, change: number, statement: LockingStatement): void {
    hold.count += change;
    statement.beforeRerun(() => (hold.count -= change));
    statement.atEnd(() => {
      if (hold.count > 0 || this.#holds.get(id) !== hold) return;
      this.#holds.delete(id);
      this.manager.release(hold.owner);
    });
  }

  /** For the end of the session. The caller releases them. */
  takeOwners(): LockOwner[] {
    const owners = Array.from(this.#holds.values(), ({ owner }) => owner);
    this.#holds.clear();
    return owners;
  }
}
