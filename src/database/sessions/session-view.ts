import { DatabaseError, unsupported } from '../../base/errors.js';
import { Catalog } from '../../catalog/catalog.js';
import { RuleContext } from '../../constraints/context.js';
import type { SessionAccess } from '../../functions/overload.js';
import { POSTGRES_CLIENT } from '../../functions/settings.js';
import { MustWait } from '../../txn/lock-manager.js';
import { SessionLocks } from '../../txn/session-locks.js';
import type { TreeTransaction } from '../../txn/transaction.js';
import type { Value } from '../../values/types.js';
import { Instance } from '../instance/instance.js';
import type { StatementState } from '../statements/statement-state.js';
import type { SchemaChanges } from '../transactions/schema-changes.js';
import { type SettingValues, SessionState, needsConnection } from './session-state.js';
import { SETTINGS, normalizeSetting } from './settings.js';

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
    const { statementTimeoutMs, lockTimeoutMs } = this.instance.settings;
    const openedMs =
      name === 'statement_timeout' ? statementTimeoutMs : name === 'lock_timeout' ? lockTimeoutMs : undefined;
    const opened = openedMs === undefined ? undefined : normalizeSetting(name, String(openedMs));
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
    const { state, instance } = this;
    const mode = isShared ? 'shared' : 'exclusive';
    if (isLocal) return this.owner!.transaction.locks.lockAdvisory(key, mode, waits);
    if (state.span === 'statement') throw needsConnection('an advisory lock');
    state.advisoryLocks ??= new SessionLocks(instance.engine.lockManager, state);
    return state.advisoryLocks.lock(key, mode, waits, this.owner!.running);
  }

  unlock(key: string, isShared: boolean): boolean {
    return this.state.advisoryLocks?.unlock(key, isShared ? 'shared' : 'exclusive', this.owner!.running) ?? false;
  }

  unlockAll(): void {
    this.state.advisoryLocks?.unlockAll(this.owner!.running);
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
    const { running } = this.owner!;
    if (++running.sleepsReached <= running.sleepsDone) return;
    running.sleepsDone++;
    let giveUp!: MustWait['giveUp'];
    const ready = new Promise<void>((resolve, reject) => {
      const timer = setTimeout(resolve, Math.min(milliseconds, 2 ** 31 - 1));
      giveUp = (error) => (clearTimeout(timer), reject(error));
    });
    throw new MustWait('sleep', ready, giveUp);
  }
}

export type EndAction = (isCommit: boolean) => void;

export interface HostOwner {
  readonly transaction: TreeTransaction;
  readonly catalog: Catalog;

  requireWritable(what: string): void;
  readonly context: RuleContext;
  readonly readOnly: boolean;
  readonly running: StatementState;
  readonly schemaChanges: SchemaChanges;
  /** Only the first action for each subject is kept. */
  atEnd(subject: string, action: EndAction): void;
}
