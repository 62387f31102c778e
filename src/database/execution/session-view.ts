import { setTimeout as delay } from 'node:timers/promises';
import { Catalog } from '../../catalog/catalog.js';
import { RuleContext } from '../../constraints/context.js';
import { DatabaseError, unsupported } from '../../errors.js';
import type { SessionAccess } from '../../functions/overload.js';
import { POSTGRES_CLIENT } from '../../functions/settings.js';
import { MustWait } from '../../txn/lock-manager.js';
import type { Transaction } from '../../txn/transaction.js';
import type { Value } from '../../values/types.js';
import { Instance } from './instance.js';
import { needsConnection, SessionState, type SettingValues } from './session-state.js';
import { normalizeSetting, SETTINGS } from './settings.js';

let sleepCount = 0;

/** A session as one statement sees it. `owner` is missing for a query that only reads and has no transaction. */
export class SessionView implements SessionAccess {
  constructor(
    private readonly instance: Instance,
    private readonly state: SessionState,
    private readonly owner?: HostOwner,
  ) {}

  get processId(): number {
    return this.state.number;
  }

  setting(written: string): string | undefined {
    const { owner, state } = this;
    const name = written.toLowerCase();
    if (name === 'transaction_isolation')
      return owner?.transaction.eager === false ? owner.transaction.isolation : this.setting(`default_${name}`);
    if (name === 'transaction_read_only') return owner?.readOnly || this.instance.settings.readOnly ? 'on' : 'off';
    const opened =
      name === 'statement_timeout'
        ? normalizeSetting(name, String(this.instance.settings.statementTimeoutMs))
        : undefined;
    return state.setting(name) ?? opened ?? SETTINGS.get(name)?.[0];
  }

  set(written: string, value: string | null, isLocal: boolean): void {
    const { state } = this;
    const name = written.toLowerCase();
    if (state.span === 'statement' && !isLocal) throw needsConnection('a setting');
    if (name.startsWith('transaction_') && name !== 'transaction_timeout')
      throw unsupported(`setting ${name} (use SET TRANSACTION)`);
    const normalized = name === 'all' ? undefined : normalizeSetting(name, value);
    if (name.startsWith('idle_in_') && (normalized ?? '0') !== '0' && state.setting(POSTGRES_CLIENT) !== 'on')
      throw unsupported(`${name} outside a connection of PostgreSQL's protocol`);
    const changed = (values: SettingValues): SettingValues => {
      const next = new Map(name === 'all' ? [] : values);
      if (normalized === undefined) next.delete(name);
      else next.set(name, normalized);
      return next;
    };
    const { settings, lastingSettings } = state;
    const restore = (): void => void Object.assign(state, { settings, lastingSettings });
    this.owner!.context.onRollback(restore);
    this.owner!.atEnd('settings', (isCommit) => (isCommit ? state.commitSettings() : restore()));
    state.settings = changed(settings);
    if (!isLocal) state.lastingSettings = changed(lastingSettings);
  }

  schemas(): string[] {
    return this.state.schemas(this.owner?.catalog ?? this.instance.catalogs.newest);
  }

  lock(key: string, { isShared, isLocal, waits }: { isShared: boolean; isLocal: boolean; waits: boolean }): boolean {
    const { state } = this;
    const locks = this.instance.advisoryLocks;
    if (state.span === 'statement' && !isLocal) throw needsConnection('an advisory lock');
    const hold = { owner: state, isShared, isLocal };
    this.owner!.atEnd('advisory locks', (_, durable) =>
      locks.releaseAfter(durable, (each) => each.owner === state && (each.isLocal || state.span !== 'connection')),
    );
    if (!locks.tryLock(key, hold)) {
      if (waits) throw new MustWait(locks.whenReleased(key, hold));
      return false;
    }
    // A statement that has to wait runs again from its start, and would then hold the lock twice.
    this.owner!.beforeRerun(() => locks.release((each) => each === hold));
    return true;
  }

  unlock(key?: string, isShared?: boolean): boolean {
    return this.instance.advisoryLocks.release(
      (hold) => hold.owner === this.state && !hold.isLocal && (key === undefined || hold.isShared === isShared),
      key,
    );
  }

  lastValue(): Value {
    const { lastDrawn, lastSequence } = this.state;
    const value = this.owner!.catalog.find(lastSequence) && lastDrawn?.get(lastSequence);
    if (value !== undefined) return value;
    throw new DatabaseError(
      '55000',
      'lastval is not yet defined on this connection. Call nextval first, or use RETURNING.',
    );
  }

  notice(message: string): void {
    if (!/^(warning|error)$/.test(this.state.setting('client_min_messages') ?? '')) this.state.notices?.push(message);
  }

  sleep(milliseconds: number): void {
    const { sleeps } = this.owner!;
    if (++sleeps.begun <= sleeps.done) return;
    sleeps.done++;
    this.owner!.beforeRerun(() => (sleeps.begun = 0));
    const ended = new AbortController();
    this.owner!.atEnd(`sleep ${++sleepCount}`, () => ended.abort());
    throw new MustWait(
      delay(Math.min(milliseconds, 2 ** 31 - 1), undefined, { signal: ended.signal }).catch(() => undefined),
    );
  }
}

/** `durable` is given while the commit is still being synced. */
export type EndAction = (isCommit: boolean, durable: Promise<void> | undefined) => void;

export interface HostOwner {
  readonly transaction: Transaction;
  readonly catalog: Catalog;

  requireWritable(what: string): void;
  readonly context: RuleContext;
  readonly readOnly: boolean;
  /** How many calls of pg_sleep the statement has reached in this run, and has waited for in all its runs. */
  readonly sleeps: { begun: number; done: number };
  /** Only the first action for each subject is kept. */
  atEnd(subject: string, action: EndAction): void;
  beforeRerun(action: () => void): void;
}
