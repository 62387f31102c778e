/** Who waits for whom. */
import type { LockRequest, Locker, Place } from './lockable.js';

export interface Wait {
  readonly request: LockRequest;
  /** True if only its place in a queue makes it wait for the next session, which does not hold what it wants. */
  readonly isInQueue: boolean;
}

/** It stops at a request that waits for all the rest itself, so that a long queue is walked only once. */
function* lockersAhead({ previous, mode }: Place): Generator<Locker> {
  for (let other = previous; other; other = other.previous) {
    if (!(other.mode.bit & mode.conflicts)) continue;
    yield other.request.owner.locker;
    if (!other.request.passesQueue && (mode.conflicts & ~other.mode.conflicts) === 0) return;
  }
}

function* blockersOf(request: LockRequest): Generator<[Locker, Wait]> {
  for (const { lockable, mode } of request.places)
    for (const locker of lockable.holdersAgainst(request.owner.locker, mode))
      yield [locker, { request, isInQueue: false }];
  if (request.passesQueue) return;
  for (const place of request.places)
    for (const locker of lockersAhead(place)) yield [locker, { request, isInQueue: true }];
}

/** The shortest chain of waits from a request to a session that `isSought`. */
export function chainTo(start: LockRequest, isSought: (locker: Locker) => boolean): Wait[] | undefined {
  const reachedBy = new Map<LockRequest, Wait | undefined>([[start, undefined]]);
  for (const request of reachedBy.keys()) {
    for (const [locker, wait] of blockersOf(request)) {
      if (isSought(locker)) {
        const chain: Wait[] = [];
        for (let each: Wait | undefined = wait; each; each = reachedBy.get(each.request)) chain.push(each);
        return chain.reverse();
      }
      if (locker.waiting && !reachedBy.has(locker.waiting)) reachedBy.set(locker.waiting, wait);
    }
  }
  return undefined;
}

/** For a request that is the last in its queues. */
export function cycleThrough(request: LockRequest): Wait[] | undefined {
  const { locker } = request.owner;
  for (const { grants } of locker.lockOwners ?? [])
    if (grants.some(({ lockable }) => lockable.queue)) return chainTo(request, (other) => other === locker);
  return undefined;
}
