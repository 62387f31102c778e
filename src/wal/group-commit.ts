/**
 * When a group of commits leaves for the disk, and on which thread it is synced. Only speed depends on it.
 *
 * Commits that come from separate callbacks, such as a server's requests, meet only if the group waits for the event
 * loop to turn. A lone writer would pay for that turn and gain nothing, so it waits only now and then, to look for
 * other writers.
 */

/** Waking a thread of the pool, and being woken by it, can cost as much as a sync that is quicker than this. */
const QUICK_SYNC_MS = 1;
/** One sync this slow ends the trust in a quick disk. */
const STALL_MS = 16;
const LONE_SYNCS_BEFORE_HURRY = 4;
/** Looks come after 8, 16 and 32 lone syncs, and then this often. */
const LONE_SYNCS_PER_LOOK = 64;

export class GroupCommitPolicy {
  #syncMs = Infinity;
  /** Syncs in a row that served one commit. */
  #loneSyncs = LONE_SYNCS_BEFORE_HURRY;

  get waitsForTurn(): boolean {
    const lone = this.#loneSyncs;
    if (lone >= LONE_SYNCS_PER_LOOK) return lone % LONE_SYNCS_PER_LOOK === 0;
    return lone < LONE_SYNCS_BEFORE_HURRY || lone === 8 || lone === 16 || lone === 32;
  }

  get isDiskQuick(): boolean {
    return this.#syncMs < QUICK_SYNC_MS;
  }

  /** On a slow disk a group leaves early, so that the next can gather while it syncs. */
  hasWaitedEnough(waitedMs: number): boolean {
    return waitedMs >= this.#syncMs;
  }

  noteGroup(commits: number): void {
    if (commits > 0) this.#loneSyncs = commits > 1 ? 0 : this.#loneSyncs + 1;
  }

  /** A busy main thread hears late that a sync has ended, so the estimate falls at once but rises slowly. */
  noteSync(tookMs: number, inBackground: boolean): void {
    const hasStalled = !inBackground && tookMs > STALL_MS;
    this.#syncMs = hasStalled ? tookMs : Math.min(tookMs, this.#syncMs * 1.05 + 0.001);
  }
}
