/**
 * Which POST COMMIT repairs are owed. The commit that breaks a rule also writes an entry to the system tree, and the
 * repair that leaves nothing owed deletes it, so after a crash the entries there are exactly the rules to look at.
 */
import type { DatabaseError } from '../../base/errors.js';
import { systemEntries, systemKey, writeSystem } from '../../catalog/catalog-store.js';
import type { AssertionRule } from '../../constraints/assertions/assertion-rule.js';
import type { SuspectsByQuery } from '../../incremental/index.js';
import type { Reader } from '../../txn/store.js';
import type { TreeTransaction } from '../../txn/transaction.js';

export interface PendingRepair {
  readonly assertion: number;
  /** Where the violations are, for as long as the schema stays the same. Absent means anywhere. */
  readonly found?: { readonly rule: AssertionRule; readonly scope: SuspectsByQuery };
}

export interface RepairStatus {
  /** Repairs under way. */
  running: number;
  /** Set if some violations are nobody's task: after a failed repair, or a crash. */
  backlog: boolean;
  failure?: { readonly error: DatabaseError; readonly attempts: number; readonly retryAtMs: number };
}

export class RepairQueue {
  readonly statuses = new Map<number, RepairStatus>();

  constructor(reader: Reader) {
    for (const [assertion] of systemEntries(reader, 'repair'))
      this.statuses.set(assertion, { running: 0, backlog: true });
  }

  /** For violations that were found on opening, before any repair runs. */
  oweEverywhere(transaction: TreeTransaction, assertion: number): void {
    writeSystem(transaction, systemKey('repair', assertion), 'owed');
    this.statuses.set(assertion, { running: 0, backlog: true });
  }

  /** In the commit step. `settles` is the assertion that this transaction has repaired. */
  write(transaction: TreeTransaction, pendingRepairs: readonly PendingRepair[], settles: number | undefined): void {
    if (settles !== undefined) {
      const { running, backlog } = this.statuses.get(settles)!;
      if (running === 1 && !backlog) writeSystem(transaction, systemKey('repair', settles), undefined);
    }
    for (const { assertion } of pendingRepairs) writeSystem(transaction, systemKey('repair', assertion), 'owed');
  }

  /** Straight after that commit step, before any other. */
  record(pendingRepairs: readonly PendingRepair[], settles: number | undefined): void {
    for (const { assertion } of pendingRepairs) this.start(assertion);
    if (settles === undefined) return;
    const status = this.statuses.get(settles)!;
    status.running--;
    if (status.backlog) return;
    status.failure = undefined;
    if (status.running === 0) this.statuses.delete(settles);
  }

  start(assertion: number): void {
    const status = this.statuses.get(assertion) ?? { running: 0, backlog: false };
    this.statuses.set(assertion, status);
    status.running++;
  }
}
