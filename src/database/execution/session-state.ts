/** What a session remembers between statements, and how SQL reaches it. */
import { setTimeout as delay } from 'node:timers/promises';
import { Catalog, hasSchema } from '../../catalog/catalog.js';
import { DatabaseError, unsupported } from '../../errors.js';
import type { SessionAccess } from '../../functions/overload.js';
import { PUBLIC, qualifiedName, TEMPORARY } from '../../qualified-names.js';
import type { SearchPath } from '../../sql/grammar/cursor.js';
import { MustWait } from '../../txn/lock-manager.js';
import { isStandardType } from '../../values/type-names.js';
import type { Value } from '../../values/types.js';
import type { HostOwner } from './host.js';
import { Instance } from './instance.js';
import { normalizeSetting, SETTINGS } from './settings.js';

type Values = ReadonlyMap<string, string>;

const NONE: Values = new Map();
let lastNumber = 0;

export class SessionState {
  /** For currval, by sequence. */
  lastDrawn: Map<number, Value> | undefined = undefined;
  settings = NONE;
  /** What `settings` will be after a commit, which is without those of SET LOCAL. */
  lastingSettings = NONE;
  /** What RESET goes back to. */
  initialSettings = NONE;
  /** Set once it has made a temporary object. */
  temporarySchema: string | undefined = undefined;
  notices: string[] | undefined = undefined;
  #number = 0;

  /** `span` is how long it lasts: `db.query` has one for a statement, and `db.exec` and `db.transaction` for a transaction. */
  constructor(readonly span: 'statement' | 'transaction' | 'connection' = 'transaction') {}

  get number(): number {
    return (this.#number ||= ++lastNumber);
  }

  setting(name: string): string | undefined {
    return this.settings.get(name) ?? this.initialSettings.get(name);
  }

  get resolvesNames(): boolean {
    return (
      this.temporarySchema !== undefined ||
      (this.settings !== NONE && this.settings.has('search_path')) ||
      (this.initialSettings !== NONE && this.initialSettings.has('search_path'))
    );
  }

  schemas(catalog: Catalog): string[] {
    const words = (this.setting('search_path') ?? PUBLIC).matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g);
    return [
      ...new Set(Array.from(words, ([word, quoted]) => quoted?.replaceAll('""', '"') ?? word.toLowerCase())),
    ].filter((name) => hasSchema(catalog, name));
  }

  searchPath(catalog: Catalog): SearchPath {
    const schemas = this.schemas(catalog);
    const temporarySchema = this.temporarySchema ?? TEMPORARY;
    const exists = (name: string): boolean =>
      Boolean(
        catalog.relation(name) ??
        (['type', 'domain', 'function', 'assertion'] as const).some((kind) => catalog.named(kind, name)),
      );
    return {
      temporarySchema,
      existing(name, isType) {
        if (isType && isStandardType(name)) return name;
        const found = [temporarySchema, ...schemas].map((schema) => qualifiedName(schema, name)).find(exists);
        // A name that is not on the path must not be found in `public` after all. The catalog's own names need no path.
        return found ?? (isType || name.startsWith('pg_') ? name : qualifiedName(schemas[0] ?? 'pg_catalog', name));
      },
      fresh(name) {
        if (schemas.length === 0)
          throw new DatabaseError(
            '3F000',
            'no schema has been selected to create in. Set search_path, or qualify the name.',
          );
        return qualifiedName(schemas[0], name);
      },
    };
  }
}

export function needsConnection(what: string): DatabaseError {
  return new DatabaseError(
    '25000',
    `${what} would end with this statement. Use a connection from db.connect(), or db.transaction().`,
  );
}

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
    const changed = (values: Values): Values => {
      const next = new Map(name === 'all' ? [] : values);
      if (normalized === undefined) next.delete(name);
      else next.set(name, normalized);
      return next;
    };
    const { settings, lastingSettings } = state;
    const restore = (): void => void Object.assign(state, { settings, lastingSettings });
    this.owner!.context.onRollback(restore);
    this.owner!.atEnd('settings', (isCommit) => (isCommit ? (state.settings = state.lastingSettings) : restore()));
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
    this.owner!.atEnd('advisory locks', () =>
      locks.release((each) => each.owner === state && (each.isLocal || state.span !== 'connection')),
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

  notice(message: string): void {
    if (!/^(warning|error)$/.test(this.state.setting('client_min_messages') ?? '')) this.state.notices?.push(message);
  }

  sleep(milliseconds: number): void {
    const { sleeps } = this.owner!;
    if (++sleeps.begun <= sleeps.done) return;
    sleeps.done++;
    this.owner!.beforeRerun(() => (sleeps.begun = 0));
    const ended = new AbortController();
    this.owner!.atEnd(`sleep ${++lastNumber}`, () => ended.abort());
    throw new MustWait(
      delay(Math.min(milliseconds, 2 ** 31 - 1), undefined, { signal: ended.signal }).catch(() => undefined),
    );
  }
}
