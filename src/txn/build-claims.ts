/**
 * A schema change that pauses has claimed its tables, and would lose at its commit if another wrote to one of them first.
 * So such commits wait for it. They then find the schema changed, and run again.
 */
import type { Transaction } from './transaction.js';

interface Claim {
  trees: ReadonlySet<number>;
  readonly released: Promise<void>;
  readonly release: () => void;
  lease?: NodeJS.Timeout;
}

export class BuildClaims {
  readonly #claims = new Map<Transaction, Claim>();

  hold(transaction: Transaction, trees: ReadonlySet<number>): void {
    const held = this.#claims.get(transaction);
    if (held) {
      held.trees = trees;
      return clearTimeout(held.lease);
    }
    let release!: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    this.#claims.set(transaction, { trees, released, release });
  }

  /** After its statement the transaction is user code, which may be waiting for a writer that waits for it. */
  releaseAfter(transaction: Transaction, delayMs: number): void {
    const held = this.#claims.get(transaction);
    if (held) held.lease = setTimeout(() => this.release(transaction), delayMs);
  }

  release(transaction: Transaction): void {
    const held = this.#claims.size > 0 ? this.#claims.get(transaction) : undefined;
    if (!held) return;
    this.#claims.delete(transaction);
    clearTimeout(held.lease);
    held.release();
  }

  /** What a commit has to wait for, if anything. One that waits gives up its own claim, so no two wait for each other. */
  inTheWayOf(transaction: Transaction): Promise<void> | undefined {
    if (this.#claims.size === 0) return undefined;
    for (const [holder, { trees, released }] of this.#claims) {
      if (holder === transaction || ![...trees].some((tree) => transaction.writes.touches(tree))) continue;
      this.release(transaction);
      return released;
    }
    return undefined;
  }
}
