import type { MustWait } from '../../txn/lock-manager.js';
import type { LockingStatement } from '../../txn/session-locks.js';

/** What a statement, or a commit, keeps from one run to the next. Most never wait, and have none. */
export class StatementState implements LockingStatement {
  /** Set while it is suspended for this. */
  wait: MustWait | undefined = undefined;
  /** How many calls of pg_sleep it has reached in this run, and has waited for in all its runs. */
  sleepsReached = 0;
  sleepsDone = 0;
  /** The snapshot that it last asked to move on from. */
  outdatedSnapshot: number | undefined = undefined;
  readonly #undoActions: (() => void)[] = [];
  readonly #endActions: (() => void)[] = [];

  /** For what a rollback leaves in place, but a second run would do twice. */
  beforeRerun(undo: () => void): void {
    this.#undoActions.push(undo);
  }

  atEnd(action: () => void): void {
    this.#endActions.push(action);
  }

  rewind(): void {
    this.sleepsReached = 0;
    for (const undo of this.#undoActions.splice(0).reverse()) undo();
  }

  end(): void {
    for (const action of this.#endActions.splice(0)) action();
  }
}
