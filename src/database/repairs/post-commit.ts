/** Runs POST COMMIT repairs, each as a transaction of its own. A failure never undoes the commit that called for it. */
import { SerializationError } from '../../base/errors.js';
import { type AssertionRule, changedSince } from '../../constraints/assertions/assertion-rule.js';
import type { Violation } from '../../constraints/assertions/parts.js';
import { refusal } from '../../constraints/assertions/refusal.js';
import { endlessChain } from '../../constraints/context.js';
import { assertionRule } from '../../constraints/rule-book.js';
import { repairOf } from '../../procedural/repairs.js';
import { type Instance, asDatabaseError, warn } from '../instance/instance.js';
import { SessionState } from '../sessions/session-state.js';
import { callHost, hostFailure } from '../statements/statement-host.js';
import { asStatement } from '../statements/statement-runner.js';
import { DEFAULT_RETRIES, transact } from '../transactions/retry.js';
import type { SqlTransaction, SqlTransactionOptions } from '../transactions/sql-transaction.js';
import type { PendingRepair, RepairStatus } from './repair-queue.js';

const MAX_CHAIN = 100;
/** The first few failures are tried again after any commit. From then on, the wait doubles up to a minute. */
const EAGER_ATTEMPTS = 3;
const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 60_000;

/** Read committed, so that each round sees what a host function has written through the database. */
const REPAIR: SqlTransactionOptions = { isolation: 'read committed', readOnly: false, eager: true };

export class PostCommitRepairs {
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly instance: Instance) {}

  /** Runs a commit's pending repairs, then any older ones that are due. It never rejects. */
  async runRepairs(pendingRepairs: readonly PendingRepair[], chain: readonly string[]): Promise<void> {
    const { repairQueue, settings } = this.instance;
    const due =
      chain.length > 0 || settings.readOnly ? [] : [...repairQueue.statuses].filter(([, status]) => isDue(status));
    for (const [assertion] of due) repairQueue.start(assertion);
    for (const pendingRepair of [...pendingRepairs, ...due.map(([assertion]) => ({ assertion }))])
      await this.#run(pendingRepair, chain);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  async #run(pendingRepair: PendingRepair, before: readonly string[]): Promise<void> {
    const { instance } = this;
    const { assertion } = pendingRepair;
    const status = instance.repairQueue.statuses.get(assertion)!;
    const name = instance.catalogs.newest.find(assertion)?.name ?? 'a dropped assertion';
    const chain = [...before, name];
    const found = status.backlog ? undefined : pendingRepair.found;
    status.backlog = false;
    try {
      if (chain.length > MAX_CHAIN) throw endlessChain(chain, `${MAX_CHAIN} transactions`);
      await transact(instance, new SessionState(), REPAIR, DEFAULT_RETRIES, {
        repairs: { assertion, chain },
        run: (txn) => this.#repair(txn, { assertion, found }),
      });
    } catch (thrown) {
      if (instance.closed) return;
      const error = asDatabaseError(thrown);
      const attempts = (status.failure?.attempts ?? 0) + 1;
      // An endless chain would only commit another hundred transactions, so it waits for a new violation or a reopen.
      const delayMs =
        error.code === '54001' ? Infinity : Math.min(FIRST_DELAY_MS * 2 ** (attempts - 1), LONGEST_DELAY_MS);
      status.running--;
      status.backlog = true;
      status.failure = { error, attempts, retryAtMs: Date.now() + delayMs };
      warn(
        'TENET_REPAIR_FAILED',
        `the POST COMMIT repair of "${name}" failed (${error.code}: ${error.message}). The commit stands, and the repair will be tried again.`,
      );
      this.#schedule();
    }
  }

  #schedule(): void {
    const times = [...this.instance.repairQueue.statuses.values()].map(({ failure, running }) =>
      running > 0 ? Infinity : (failure?.retryAtMs ?? Infinity),
    );
    const nextMs = Math.min(...times);
    this.stop();
    if (nextMs === Infinity || this.instance.closed || this.instance.storage.failure) return;
    this.#timer = setTimeout(
      () => void this.runRepairs([], []).then(() => this.#schedule()),
      Math.max(nextMs - Date.now(), 1),
    ).unref();
  }

  async #repair(txn: SqlTransaction, { assertion, found }: PendingRepair): Promise<void> {
    const { context, transaction } = txn;
    let changed = true;
    for (let round = 0; ; round++) {
      const { rule, violations, catalog } = await asStatement(txn, () => {
        const definition = txn.catalog.find(assertion);
        const current = definition?.kind === 'assertion' ? assertionRule(txn.catalog, definition) : undefined;
        const scope = found && current === found.rule ? found.scope : current?.everywhere;
        return {
          rule: current,
          catalog: txn.catalog,
          violations: current?.violationsIn(context, scope, Infinity) ?? [],
        };
      });
      if (!rule || violations.length === 0) return;
      if (!changed || violations.some(({ part }) => part.isFailure)) throw refusal(context, rule, violations, true);
      rule.requireRoundsLeft(round);
      const start = transaction.writes.mark;
      for (const violation of violations) await this.#act(txn, rule, violation, () => txn.catalog === catalog);
      changed = changedSince(context, start);
    }
  }

  async #act(
    txn: SqlTransaction,
    rule: AssertionRule,
    { row }: Violation,
    isSchemaCurrent: () => boolean,
  ): Promise<void> {
    const { instance } = this;
    const { steps, frameFor } = repairOf(rule.catalog, rule.definition);
    const frame = frameFor(txn.context, row);
    for (const step of steps) {
      txn.requireOpen();
      const call = await asStatement(txn, () => {
        if (!isSchemaCurrent()) throw new SerializationError('the schema changed during a repair');
        return step(frame);
      });
      if (!call) continue;
      if (call.kind === 'return') break;
      await instance.storage.whenDurable(txn.transaction.reader.snapshot);
      await Promise.resolve(callHost(instance, call.name, call.args)).catch((error: unknown) => {
        throw hostFailure(call.name, error);
      });
      txn.requireOpen();
    }
  }
}

function isDue({ backlog, running, failure }: RepairStatus): boolean {
  if (!backlog || running > 0) return false;
  return (
    !failure || Date.now() >= failure.retryAtMs || (failure.attempts < EAGER_ATTEMPTS && failure.retryAtMs < Infinity)
  );
}
