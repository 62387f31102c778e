import { DatabaseError } from '../base/errors.js';

/** A claim on the state after one commit. */
export class Snapshot {
  expired = false;
  older: Snapshot | undefined = undefined;
  newer: Snapshot | undefined = undefined;
  held = true;

  constructor(
    readonly commit: number,
    readonly takenMs: number,
  ) {}

  requireLive(): void {
    if (!this.expired) return;
    throw new DatabaseError(
      '72000',
      `snapshot too old: after ${Date.now() - this.takenMs} ms, it held more old row versions than the database keeps. ` +
        'Roll back and start again, and end transactions and iterators promptly.',
    );
  }
}

/** The snapshots in use, as a list in commit order. */
export class Snapshots {
  oldest: Snapshot | undefined = undefined;
  #newest: Snapshot | undefined = undefined;

  take(commit: number, takenMs = Date.now()): Snapshot {
    const snapshot = new Snapshot(commit, takenMs);
    let older = this.#newest;
    while (older !== undefined && older.commit > commit) older = older.older;
    const newer = older !== undefined ? older.newer : this.oldest;
    this.#link(older, snapshot);
    this.#link(snapshot, newer);
    return snapshot;
  }

  /** True if no snapshot but this one, if any, is in use. */
  holdOnly(snapshot: Snapshot | undefined): boolean {
    return this.oldest === snapshot && this.#newest === snapshot;
  }

  /** True if one in use has a commit from `first` up to but not including `end`. */
  hasWithin(first: number, end: number): boolean {
    let snapshot = this.oldest;
    while (snapshot !== undefined && snapshot.commit < first) snapshot = snapshot.newer;
    return snapshot !== undefined && snapshot.commit < end;
  }

  release(snapshot: Snapshot): void {
    if (!snapshot.held) return;
    snapshot.held = false;
    this.#link(snapshot.older, snapshot.newer);
    snapshot.older = snapshot.newer = undefined;
  }

  #link(older: Snapshot | undefined, newer: Snapshot | undefined): void {
    if (older !== undefined) older.newer = newer;
    else this.oldest = newer;
    if (newer !== undefined) newer.older = older;
    else this.#newest = older;
  }
}
