/**
 * Which POST COMMIT repairs are owed. The commit that breaks a rule also writes a debt to the system tree, and the
 * repair that leaves nothing owed deletes it, so after a crash the debts there are exactly the rules to look at.
 */
import { systemEntries, systemKey, writeSystem } from '../catalog/catalog-store.js';
import type { AssertionRule, Scope } from '../constraints/assertions/assertion-rule.js';
import type { DatabaseError } from '../errors.js';
import type { Reader } from '../txn/store.js';
import type { Transaction } from '../txn/transaction.js';

export interface Debt {
  readonly assertion: number;
  /** Where the violations are, for as long as the schema stays the same. Absent means anywhere. */
  readonly found?: { readonly rule: AssertionRule; readonly scope: Scope };
}

export interface Account {
  /** Repairs under way. */
  running: number;
  /** Set if some violations are nobody's task: after a failed repair, or a crash. */
  backlog: boolean;
  failure?: { readonly error: DatabaseError; readonly attempts: number; readonly retryAtMs: number };
}

export class RepairLedger {
  readonly accounts = new Map<number, Account>();

  constructor(reader: Reader) {
    for (const [assertion] of systemEntries(reader, 'repair'))
      this.accounts.set(assertion, { running: 0, backlog: true });
  }

  /** In the commit step. `settles` is the assertion that this transaction has repaired. */
  write(transaction: Transaction, debts: readonly Debt[], settles: number | undefined): void {
    if (settles !== undefined) {
      const { running, backlog } = this.accounts.get(settles)!;
      if (running === 1 && !backlog) writeSystem(transaction, systemKey('repair', settles), undefined);
    }
    for (const { assertion } of debts) writeSystem(transaction, systemKey('repair', assertion), 'owed');
  }

  /** Straight after that commit step, before any other. */
  record(debts: readonly Debt[], settles: number | undefined): void {
    for (const { assertion } of debts) this.start(assertion);
    if (settles === undefined) return;
    const account = this.accounts.get(settles)!;
    account.running--;
    if (account.backlog) return;
    account.failure = undefined;
    if (account.running === 0) this.accounts.delete(settles);
  }

  start(assertion: number): void {
    const account = this.accounts.get(assertion) ?? { running: 0, backlog: false };
    this.accounts.set(assertion, account);
    account.running++;
  }
}
