/**
 * All the locks that make anyone wait: on rows, tables, definitions and advisory keys. They have one kind of queue, one
 * time limit and one test for deadlocks.
 *
 * A write also holds locks, on its row and its table, but they stay implicit and cost nothing until someone asks
 * for an explicit lock on the same thing. Only then is a Lockable made, with those writers as its first holders.
 */
import { DatabaseError, invariant } from '../base/errors.js';
import { type Lock, type LockOwner, type LockRequest, type Locker, LockQueue, Lockable } from './lockable.js';
import { chainTo, cycleThrough } from './wait-graph.js';

/** 'row' and 'lock' are requests here: for a row, and for anything else. 'sync' is for a commit to become durable. */
export type WaitCause = 'row' | 'lock' | 'sync' | 'sleep';

/** Thrown through a statement or a commit step, which is undone, and run again when `ready` resolves. */
export class MustWait {
  constructor(
    readonly cause: WaitCause,
    readonly ready: Promise<void>,
    /** Whoever catches this must either wait or call it. It settles `ready`, unless that is about to settle anyway. */
    readonly giveUp: (error: DatabaseError) => void = () => undefined,
  ) {
    // A request that is given up fails with nobody listening.
    ready.catch(() => undefined);
  }
}

export class LockManager {
  readonly lockables = new Map<string, Lockable>();
  /** Counts the steps of schema changes. */
  #clock = 0;

  constructor(private readonly timeoutMs: number) {}

  /** The caller must go on to ask for it, or else a new one is never forgotten. */
  lockable(name: string): Lockable {
    let lockable = this.lockables.get(name);
    if (!lockable) this.lockables.set(name, (lockable = new Lockable(name)));
    return lockable;
  }

  /** All of them, or none. */
  tryAcquire(owner: LockOwner, locks: readonly Lock[]): boolean {
    const { locker } = owner;
    for (const { lockable, mode } of locks) {
      if ((lockable.holders.get(owner) ?? 0) & mode.bit) continue;
      if (lockable.isHeldAgainst(locker, mode) || (lockable.isQueuedAgainst(mode) && !goesFirst(locker, locks)))
        return false;
    }
    for (const { lockable, mode } of locks) lockable.hold(owner, mode);
    return true;
  }

  /** Joins the queues after `tryAcquire` failed. */
  enqueue(owner: LockOwner, locks: readonly Lock[], cause: 'row' | 'lock', what: string): MustWait {
    const { locker } = owner;
    invariant(locker.waiting === undefined, 'a session waits for one thing at a time');
    const request: LockRequest = { owner, places: [], passesQueue: goesFirst(locker, locks), settle() {} };
    const ready = new Promise<void>((resolve, reject) => {
      const stopTimer = this.#limitTime(request, what);
      request.settle = (error) => {
        stopTimer();
        locker.waiting = undefined;
        if (error) reject(error);
        else resolve();
      };
    });
    locker.waiting = request;
    request.places = locks.map((lock) => (lock.lockable.queue ??= new LockQueue()).add(request, lock));
    this.#breakCycles(request, what);
    return new MustWait(cause, ready, (error) => this.#cancel(request, error));
  }

  /** A schema change may take any time. So the default limit starts again while one that is in the way gets on. */
  #limitTime(request: LockRequest, what: string): () => void {
    const own = request.owner.locker.lockTimeoutMs;
    if (own === 0) return () => undefined;
    let startedAt = this.#clock;
    const expire = (): void => {
      if (own !== undefined)
        return this.#cancel(request, new DatabaseError('55P03', 'canceling statement due to lock timeout'));
      if (this.#clock > startedAt && chainTo(request, ({ workedAt }) => workedAt > startedAt)) {
        startedAt = this.#clock;
        timer = setTimeout(expire, this.timeoutMs);
        return;
      }
      const advice = 'End the transaction that holds it, or raise lockTimeoutMs.';
      this.#cancel(
        request,
        new DatabaseError('55P03', `gave up waiting for ${what} after ${this.timeoutMs} ms. ${advice}`),
      );
    };
    let timer = setTimeout(expire, own ?? this.timeoutMs);
    return () => clearTimeout(timer);
  }

  noteSchemaWork(locker: Locker): void {
    locker.workedAt = ++this.#clock;
  }

  /** A cycle that only the order of a queue closes is no deadlock. In any other, the new request is the one refused. */
  #breakCycles(request: LockRequest, what: string): void {
    const { locker } = request.owner;
    for (let cycle; locker.waiting === request && (cycle = cycleThrough(request));) {
      const passer = cycle.find(({ isInQueue }) => isInQueue)?.request;
      if (!passer) {
        const advice = 'Roll back and try again; taking locks in one order avoids this.';
        return this.#cancel(
          request,
          new DatabaseError('40P01', `deadlock detected while waiting for ${what}. ${advice}`),
        );
      }
      passer.passesQueue = true;
      for (const { lockable } of passer.places) lockable.queue!.hasPassers = true;
      this.#wake(passer.places[0].lockable);
    }
  }

  #cancel(request: LockRequest, error: DatabaseError): void {
    if (request.owner.locker.waiting !== request) return;
    this.#leaveQueues(request);
    request.settle(error);
    for (const { lockable, mode } of request.places)
      if (!lockable.queue || lockable.queue.blockingSome & mode.bit) this.#wake(lockable);
  }

  #leaveQueues({ places }: LockRequest): void {
    for (const place of places) {
      const { lockable } = place;
      lockable.queue!.remove(place);
      if (!lockable.queue!.first) lockable.queue = undefined;
    }
  }

  /** All but the first `grantCount` of an owner's locks. */
  release(owner: LockOwner, grantCount = 0): void {
    const { grants } = owner;
    const awaited: Lockable[] = [];
    // Each becomes garbage at once: they may be going because the heap is full, and letting go allocates too.
    while (grants.length > grantCount) {
      const { lockable, mode } = grants.pop()!;
      lockable.letGo(owner, mode);
      if (lockable.queue) awaited.push(lockable);
      else this.#forgetIfUnused(lockable);
    }
    if (grants.length === 0) owner.locker.lockOwners?.delete(owner);
    for (const lockable of awaited.reverse()) this.#wake(lockable);
  }

  #wake(lockable: Lockable): void {
    const { queue } = lockable;
    let aheadBits = 0;
    for (let place = queue?.first; place; place = place.next) {
      const { request, mode } = place;
      if ((request.passesQueue || !(aheadBits & mode.conflicts)) && isGrantable(request, lockable)) {
        this.#leaveQueues(request);
        for (const each of request.places) each.lockable.hold(request.owner, each.mode);
        request.settle();
      } else if ((aheadBits |= mode.bit) & queue!.blockingAll && !queue!.hasPassers) break;
    }
    this.#forgetIfUnused(lockable);
  }

  #forgetIfUnused(lockable: Lockable): void {
    const isUnused = lockable.holders.size === 0 && !lockable.queue;
    if (isUnused && this.lockables.get(lockable.name) === lockable) this.lockables.delete(lockable.name);
  }
}

/** A holder does, as those in the queue may be waiting for it. */
function goesFirst(locker: Locker, locks: readonly Lock[]): boolean {
  return locks.some(({ lockable }) => lockable.queue !== undefined && lockable.isHeldBy(locker));
}

/** It is known that nobody ahead of it in the queue of `reached` is in its way. */
function isGrantable({ owner, places, passesQueue }: LockRequest, reached: Lockable): boolean {
  return places.every((place) => {
    const { lockable, mode } = place;
    if (lockable.isHeldAgainst(owner.locker, mode)) return false;
    return passesQueue || lockable === reached || !lockable.isQueuedAgainst(mode, place);
  });
}
