/** Runs POST COMMIT repairs, each as a transaction of its own. A failure never undoes the commit that called for it. */
import { type AssertionRule, type Violation, changedSince } from '../constraints/assertions/assertion-rule.js';
import { endlessChain } from '../constraints/context.js';
import { assertionRule } from '../constraints/rule-book.js';
import { SerializationError } from '../errors.js';
import { type Core, asDatabaseError, warn } from './core.js';
import { SessionState, callHost, hostFailure } from './host.js';
import type { Account, Debt } from './repair-ledger.js';
import { DEFAULT_RETRIES, transact } from './retry.js';
import type { Work, WorkOptions } from './work.js';

const MAX_CHAIN = 100;
/** The first few failures are tried again after any commit. From then on, the wait doubles up to a minute. */
const EAGER_ATTEMPTS = 3;
const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 60_000;

/** Read committed, so that each round sees what a host function has written through the database. */
const REPAIR: WorkOptions = { isolation: 'read committed', readOnly: false, eager: true };

export class PostCommitRepairs {
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly core: Core) {}

  /** Repays a commit's debts, then any older ones that are due. It never rejects. */
  async repay(debts: readonly Debt[], chain: readonly string[]): Promise<void> {
    const { ledger, settings } = this.core;
    const due =
      chain.length > 0 || settings.readOnly ? [] : [...ledger.accounts].filter(([, account]) => isDue(account));
    for (const [assertion] of due) ledger.start(assertion);
    for (const debt of [...debts, ...due.map(([assertion]) => ({ assertion }))]) await this.#run(debt, chain);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  async #run(debt: Debt, before: readonly string[]): Promise<void> {
    const { core } = this;
    const { assertion } = debt;
    const account = core.ledger.accounts.get(assertion)!;
    const name = core.catalogs.newest.find(assertion)?.name ?? 'a dropped assertion';
    const chain = [...before, name];
    const found = account.backlog ? undefined : debt.found;
    account.backlog = false;
    try {
      if (chain.length > MAX_CHAIN) throw endlessChain(chain, `${MAX_CHAIN} transactions`);
      await transact(core, new SessionState(), REPAIR, DEFAULT_RETRIES, {
        run: (work) => {
          work.repairs = { assertion, chain };
          return this.#repair(work, { assertion, found });
        },
      });
    } catch (thrown) {
      if (core.closed) return;
      const error = asDatabaseError(thrown);
      const attempts = (account.failure?.attempts ?? 0) + 1;
      // An endless chain would only commit another hundred transactions, so it waits for a new violation or a reopen.
      const delayMs =
        error.code === '54001' ? Infinity : Math.min(FIRST_DELAY_MS * 2 ** (attempts - 1), LONGEST_DELAY_MS);
      account.running--;
      account.backlog = true;
      account.failure = { error, attempts, retryAtMs: Date.now() + delayMs };
      warn(
        'TENET_REPAIR_FAILED',
        `the POST COMMIT repair of "${name}" failed (${error.code}: ${error.message}). The commit stands, and the repair will be tried again.`,
      );
      this.#schedule();
    }
  }

  #schedule(): void {
    const times = [...this.core.ledger.accounts.values()].map(({ failure, running }) =>
      running > 0 ? Infinity : (failure?.retryAtMs ?? Infinity),
    );
    const nextMs = Math.min(...times);
    this.stop();
    if (nextMs === Infinity || this.core.closed || this.core.storage.failure) return;
    this.#timer = setTimeout(
      () => void this.repay([], []).then(() => this.#schedule()),
      Math.max(nextMs - Date.now(), 1),
    ).unref();
  }

  async #repair(work: Work, { assertion, found }: Debt): Promise<void> {
    const { context, transaction } = work;
    let changed = true;
    for (let round = 0; ; round++) {
      const { rule, violations, catalog } = await work.statement(() => {
        const definition = work.catalog.find(assertion);
        const current = definition?.kind === 'assertion' ? assertionRule(work.catalog, definition) : undefined;
        current?.refreshSummaries(context);
        const scope = found && current === found.rule ? found.scope : current?.everywhere;
        return {
          rule: current,
          catalog: work.catalog,
          violations: current?.violationsAt(context, scope, transaction.writes.mark, Infinity) ?? [],
        };
      });
      if (!rule || violations.length === 0) return;
      if (!changed) throw rule.refusal(context, violations, true);
      rule.requireRoundsLeft(round);
      const start = transaction.writes.mark;
      for (const violation of violations) await this.#act(work, rule, violation, () => work.catalog === catalog);
      changed = changedSince(context, start);
    }
  }

  async #act(work: Work, rule: AssertionRule, { row }: Violation, isSchemaCurrent: () => boolean): Promise<void> {
    const { core } = this;
    const { steps, slots } = rule.actionFor(row);
    for (const step of steps) {
      work.requireOpen();
      const call = await work.statement(() => {
        if (!isSchemaCurrent()) throw new SerializationError('the schema changed during a repair');
        return step(work.context, slots);
      });
      if (!call) continue;
      await core.storage.whenDurable(work.transaction.reader.snapshot);
      await Promise.resolve(callHost(core, call.name, call.args)).catch((error: unknown) => {
        throw hostFailure(call.name, error);
      });
      work.requireOpen();
    }
  }
}

function isDue({ backlog, running, failure }: Account): boolean {
  if (!backlog || running > 0) return false;
  return (
    !failure || Date.now() >= failure.retryAtMs || (failure.attempts < EAGER_ATTEMPTS && failure.retryAtMs < Infinity)
  );
}
