/**
 * Explicit locks, the only ones that make anyone wait.
 *
 * A write also holds locks, on its row and its table, but they stay implicit and cost nothing until someone asks
 * for an explicit lock on the same thing. Only then is a Lockable made, with those writers as its first holders.
 */
import { DatabaseError } from '../errors.js';
import type { LockMode } from './lock-modes.js';

/** Thrown through a statement or a commit step, which is undone, and run again when `ready` resolves. */
export class MustWait {
  constructor(readonly ready: Promise<void>) {
    // Whoever catches this may give up instead of waiting, as a replay does. The request then fails with nobody listening.
    ready.catch(() => undefined);
  }
}

interface Request {
  readonly owner: LockOwner;
  readonly lockable: Lockable;
  readonly mode: LockMode;
  readonly settle: (error?: DatabaseError) => void;
}

export class Lockable {
  /** The bits of the modes that each owner holds. */
  readonly holders = new Map<LockOwner, number>();
  readonly queue: Request[] = [];

  constructor(readonly name: string) {}
}

export class LockOwner {
  /** In order of granting, so that a savepoint can give back those that came after it. */
  readonly grants: { readonly lockable: Lockable; readonly bit: number }[] = [];
  /** Implicit locks that were made explicit. They are held to the end. */
  readonly inherited: Lockable[] = [];
  waiting: Request | undefined = undefined;
}

export class LockManager {
  readonly lockables = new Map<string, Lockable>();

  constructor(private readonly timeoutMs: number) {}

  get hasWaiters(): boolean {
    return [...this.lockables.values()].some(({ queue }) => queue.length > 0);
  }

  create(name: string, implicitHolders: Iterable<[LockOwner, number]>): Lockable {
    const lockable = new Lockable(name);
    for (const [owner, bits] of implicitHolders) {
      lockable.holders.set(owner, bits);
      owner.inherited.push(lockable);
    }
    this.lockables.set(name, lockable);
    return lockable;
  }

  tryAcquire(owner: LockOwner, lockable: Lockable, mode: LockMode): boolean {
    if ((lockable.holders.get(owner) ?? 0) & mode.bit) return true;
    if (blockers(owner, lockable, mode, placeInQueue(owner, lockable)).length > 0) return false;
    grant(owner, lockable, mode);
    return true;
  }

  /** Joins the queue after `tryAcquire` failed. The request that would close a cycle is the one refused. */
  enqueue(owner: LockOwner, lockable: Lockable, mode: LockMode, what: string): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        const advice = 'End the transaction that holds it, or raise lockTimeoutMs.';
        this.cancel(
          owner,
          new DatabaseError('55P03', `gave up waiting for ${what} after ${this.timeoutMs} ms. ${advice}`),
        );
      }, this.timeoutMs);
      const settle = (error?: DatabaseError): void => {
        clearTimeout(timer);
        owner.waiting = undefined;
        if (error) reject(error);
        else resolve();
      };
      owner.waiting = { owner, lockable, mode, settle };
      lockable.queue.splice(placeInQueue(owner, lockable), 0, owner.waiting);
      if (waitsForItself(owner)) {
        const advice = 'Roll back and try again; taking locks in one order avoids this.';
        this.cancel(owner, new DatabaseError('40P01', `deadlock detected while waiting for ${what}. ${advice}`));
      }
    });
  }

  cancel(owner: LockOwner, error: DatabaseError): void {
    const request = owner.waiting;
    if (!request) return;
    request.lockable.queue.splice(request.lockable.queue.indexOf(request), 1);
    request.settle(error);
    this.#wake(request.lockable);
  }

  releaseSince(owner: LockOwner, grantCount: number): void {
    for (const { lockable, bit } of owner.grants.splice(grantCount)) {
      const bits = (lockable.holders.get(owner) ?? 0) & ~bit;
      if (bits) lockable.holders.set(owner, bits);
      else lockable.holders.delete(owner);
      this.#wake(lockable);
    }
  }

  releaseAll(owner: LockOwner): void {
    this.cancel(owner, new DatabaseError('57014', 'the transaction ended while it was waiting for a lock'));
    this.releaseSince(owner, 0);
    for (const lockable of owner.inherited.splice(0)) {
      lockable.holders.delete(owner);
      this.#wake(lockable);
    }
  }

  #wake(lockable: Lockable): void {
    const { queue } = lockable;
    for (let place = 0; place < queue.length; place++) {
      const { owner, mode, settle } = queue[place];
      if (blockers(owner, lockable, mode, place, 1).length > 0) continue;
      queue.splice(place--, 1);
      grant(owner, lockable, mode);
      settle();
    }
    const unused = lockable.holders.size === 0 && queue.length === 0;
    if (unused && this.lockables.get(lockable.name) === lockable) this.lockables.delete(lockable.name);
  }
}

function grant(owner: LockOwner, lockable: Lockable, { bit }: LockMode): void {
  lockable.holders.set(owner, (lockable.holders.get(owner) ?? 0) | bit);
  owner.grants.push({ lockable, bit });
}

/** Last, except that a holder goes before those who are waiting for it: behind them it would deadlock. */
function placeInQueue(owner: LockOwner, { holders, queue }: Lockable): number {
  const held = holders.get(owner) ?? 0;
  const place = queue.findIndex((request) => request.mode.conflicts & held);
  return place < 0 ? queue.length : place;
}

/** Earlier requests block as holders do, which is what makes the queue fair. */
function blockers(owner: LockOwner, lockable: Lockable, mode: LockMode, place: number, most = Infinity): LockOwner[] {
  const found: LockOwner[] = [];
  for (const [holder, bits] of lockable.holders) {
    if (holder !== owner && bits & mode.conflicts && found.push(holder) >= most) return found;
  }
  for (let i = 0; i < place && found.length < most; i++) {
    if (lockable.queue[i].mode.bit & mode.conflicts) found.push(lockable.queue[i].owner);
  }
  return found;
}

function waitsForItself(start: LockOwner): boolean {
  // The search is quadratic in a queue's length, and needless unless someone waits for what `start` holds.
  const isWanted = ({ queue }: Lockable): boolean => queue.length > 0;
  if (!start.grants.some(({ lockable }) => isWanted(lockable)) && !start.inherited.some(isWanted)) return false;
  const reached = new Set([start]);
  for (const owner of reached) {
    if (!owner.waiting) continue;
    const { lockable, mode } = owner.waiting;
    for (const blocker of blockers(owner, lockable, mode, lockable.queue.indexOf(owner.waiting))) {
      if (blocker === start) return true;
      reached.add(blocker);
    }
  }
  return false;
}
