/** Advisory locks. Unlike all others they can outlast a transaction, so they belong to sessions. */
import { DatabaseError } from '../../errors.js';

interface Hold {
  readonly owner: object;
  readonly isShared: boolean;
  /** Set for a lock that ends with its transaction. */
  readonly isLocal: boolean;
}

export class AdvisoryLocks {
  readonly #holds = new Map<string, Hold[]>();
  readonly #waiting = new Map<object, { key: string; isShared: boolean; wake: () => void }>();

  #blockers(key: string, owner: object, isShared: boolean): object[] {
    return (this.#holds.get(key) ?? [])
      .filter((hold) => hold.owner !== owner && !(hold.isShared && isShared))
      .map((hold) => hold.owner);
  }

  tryLock(key: string, hold: Hold): boolean {
    if (this.#blockers(key, hold.owner, hold.isShared).length > 0) return false;
    this.#holds.set(key, [...(this.#holds.get(key) ?? []), hold]);
    return true;
  }

  /** Resolves when it is worth trying again. */
  whenReleased(key: string, { owner, isShared }: Hold): Promise<void> {
    const reached = new Set(this.#blockers(key, owner, isShared));
    for (const other of reached) {
      const wanted = this.#waiting.get(other);
      for (const next of wanted ? this.#blockers(wanted.key, other, wanted.isShared) : []) reached.add(next);
    }
    if (reached.has(owner))
      throw new DatabaseError('40P01', `deadlock detected while waiting for advisory lock ${key}`);
    return new Promise((wake) => this.#waiting.set(owner, { key, isShared, wake }));
  }

  get hasWaiters(): boolean {
    return this.#waiting.size > 0;
  }

  holdsAny(owner: object): boolean {
    return [...this.#holds.values()].some((holds) => holds.some((hold) => hold.owner === owner && !hold.isLocal));
  }

  stopWaiting(owner: object): void {
    this.#waiting.get(owner)?.wake();
    this.#waiting.delete(owner);
  }

  /** Until a commit is `durable`, the next holder's snapshot would not show what was done under the lock. */
  releaseAfter(durable: Promise<void> | undefined, isChosen: (hold: Hold) => boolean): void {
    const chosen = new Set([...this.#holds.values()].flat().filter(isChosen));
    const release = (): void => void this.release((hold) => chosen.has(hold));
    if (durable) durable.then(release, release);
    else release();
  }

  /** Releases the first lock on `key` that is chosen, or without a key, every one. False if there was none. */
  release(isChosen: (hold: Hold) => boolean, key?: string): boolean {
    let found = false;
    for (const [name, holds] of this.#holds) {
      if (key !== undefined && name !== key) continue;
      const first = holds.findIndex(isChosen);
      if (first < 0) continue;
      found = true;
      const kept = key === undefined ? holds.filter((hold) => !isChosen(hold)) : holds.toSpliced(first, 1);
      if (kept.length > 0) this.#holds.set(name, kept);
      else this.#holds.delete(name);
      for (const [owner, wanted] of this.#waiting) if (wanted.key === name) this.stopWaiting(owner);
    }
    return found;
  }
}
