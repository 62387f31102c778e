/** One thing that can be locked, with those who hold it and those who wait for it. */
import type { DatabaseError } from '../base/errors.js';
import type { LockMode } from './lock-modes.js';

/** A session. Its locks never conflict with each other, and it waits for one request at a time. */
export interface Locker {
  waiting: LockRequest | undefined;
  /** Those of its owners that hold anything. */
  lockOwners: Set<LockOwner> | undefined;
  /** The manager's clock when it last got on with a schema change. */
  workedAt: number;
  /** Set if it has a time limit of its own. Zero is none. */
  readonly lockTimeoutMs: number | undefined;
}

export interface Lock {
  readonly lockable: Lockable;
  readonly mode: LockMode;
}

/** Locks of one session that are released together. */
export class LockOwner {
  /** In order of granting, so that a savepoint can give back those that came after it. */
  readonly grants: Lock[] = [];

  constructor(readonly locker: Locker) {}
}

/** It stands in the queue of each of its locks, and gets them all at once. */
export interface LockRequest {
  readonly owner: LockOwner;
  places: readonly Place[];
  /** Set if it waits only for holders, since someone ahead of it is waiting for its own session. */
  passesQueue: boolean;
  settle(error?: DatabaseError): void;
}

export interface Place extends Lock {
  readonly request: LockRequest;
  previous: Place | undefined;
  next: Place | undefined;
}

/** In order of arrival. The summaries may err on the side of looking, and spare a walk along it for each waiter. */
export class LockQueue {
  first: Place | undefined = undefined;
  #last: Place | undefined = undefined;
  /** The bits of the modes in it, and those that some or all of them conflict with. */
  bits = 0;
  blockingSome = 0;
  blockingAll = -1;
  hasPassers = false;

  add(request: LockRequest, { lockable, mode }: Lock): Place {
    const place: Place = { request, lockable, mode, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = place;
    else this.first = place;
    this.bits |= mode.bit;
    this.blockingSome |= mode.conflicts;
    this.blockingAll &= mode.conflicts;
    this.hasPassers ||= request.passesQueue;
    return (this.#last = place);
  }

  /** The place keeps its `next`, for a walk that has got to it. */
  remove({ previous, next }: Place): void {
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
  }
}

export class Lockable {
  /** The bits of the modes that each owner holds. */
  readonly holders = new Map<LockOwner, number>();
  /** Undefined while nobody waits. */
  queue: LockQueue | undefined = undefined;
  /** At least the bits that are held. */
  #heldBits = 0;

  constructor(readonly name: string) {}

  hold(owner: LockOwner, mode: LockMode): void {
    const held = this.holders.get(owner) ?? 0;
    if (held & mode.bit) return;
    this.holders.set(owner, held | mode.bit);
    this.#heldBits |= mode.bit;
    if (owner.grants.push({ lockable: this, mode }) === 1) (owner.locker.lockOwners ??= new Set()).add(owner);
  }

  letGo(owner: LockOwner, mode: LockMode): void {
    const bits = (this.holders.get(owner) ?? 0) & ~mode.bit;
    if (bits) this.holders.set(owner, bits);
    else this.holders.delete(owner);
  }

  isHeldBy(locker: Locker): boolean {
    const owners = locker.lockOwners;
    if (!owners) return false;
    const fewer = owners.size < this.holders.size ? owners : this.holders.keys();
    for (const owner of fewer) if (owner.locker === locker && this.holders.has(owner)) return true;
    return false;
  }

  /** The other sessions that hold it in a mode that keeps `mode` out. */
  *holdersAgainst(locker: Locker, mode: LockMode): Generator<Locker> {
    if (!(this.#heldBits & mode.conflicts)) return;
    let heldBits = 0;
    for (const [owner, bits] of this.holders) {
      heldBits |= bits;
      if (bits & mode.conflicts && owner.locker !== locker) yield owner.locker;
    }
    this.#heldBits = heldBits;
  }

  isHeldAgainst(locker: Locker, mode: LockMode): boolean {
    return (this.#heldBits & mode.conflicts) !== 0 && !this.holdersAgainst(locker, mode).next().done;
  }

  /** Earlier requests block as holders do, which is what makes the queue fair. Without a `place`, all are earlier. */
  isQueuedAgainst(mode: LockMode, place?: Place): boolean {
    if (!this.queue || !(this.queue.bits & mode.conflicts)) return false;
    for (let other = this.queue.first; other && other !== place; other = other.next)
      if (other.mode.bit & mode.conflicts) return true;
    return false;
  }
}
