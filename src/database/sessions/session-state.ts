/** What a session remembers between statements. */
import { DatabaseError } from '../../base/errors.js';
import { PUBLIC, TEMPORARY, elementTypeName, qualifiedName } from '../../base/qualified-names.js';
import { Catalog, hasSchema } from '../../catalog/catalog.js';
import type { TypeName } from '../../sql/ast.js';
import type { SearchPath } from '../../sql/grammar/cursor.js';
import type { LockOwner, LockRequest, Locker } from '../../txn/lockable.js';
import type { SessionLocks } from '../../txn/session-locks.js';
import { isStandardType } from '../../values/type-names.js';
import type { SqlType, Value } from '../../values/types.js';
import type { Caller } from '../backend.js';
import type { ParsedStatement } from '../plans/statement-cache.js';
import { millisecondsOf } from './settings.js';

export type SettingValues = ReadonlyMap<string, string>;

export interface NamedStatement {
  readonly statement: ParsedStatement;
  readonly parameters: readonly { readonly name: TypeName; readonly type: SqlType }[];
  /** A parameter may be declared beyond the last one that the statement uses. */
  readonly usedCount: number;
}

const NONE: SettingValues = new Map();
let lastNumber = 0;

export class SessionState implements Locker {
  /** For currval, by sequence. */
  lastDrawn: Map<number, Value> | undefined = undefined;
  /** For lastval. */
  lastSequence = 0;
  settings = NONE;
  /** What `settings` will be after a commit, which is without those of SET LOCAL. */
  lastingSettings = NONE;
  /** What `settings` will be after a rollback. */
  committedSettings = NONE;
  /** What RESET goes back to. */
  initialSettings = NONE;
  /** Set once it has made a temporary object. */
  temporarySchema: string | undefined = undefined;
  /** By PREPARE. A rollback leaves them alone. */
  prepared: Map<string, NamedStatement> | undefined = undefined;
  notices: string[] | undefined = undefined;
  /** Of the call that is running. */
  caller: Caller | undefined = undefined;
  /** Set while a script has statements left after the one that is running. */
  isInMidScript = false;
  /** Set once it has asked for one that outlasts a transaction. */
  advisoryLocks: SessionLocks | undefined = undefined;
  /** The transaction whose statement or commit is waiting. */
  suspended: { end(): void } | undefined = undefined;
  /** From then on, nothing of it waits. */
  isClosing = false;
  waiting: LockRequest | undefined = undefined;
  lockOwners: Set<LockOwner> | undefined = undefined;
  workedAt = 0;
  #number = 0;

  /** `span` is how long it lasts: `db.query` has one for a statement, and `db.exec` and `db.transaction` for a transaction. */
  constructor(readonly span: 'statement' | 'transaction' | 'connection' = 'transaction') {}

  get number(): number {
    return (this.#number ||= ++lastNumber);
  }

  setting(name: string): string | undefined {
    return this.settings.get(name) ?? this.initialSettings.get(name);
  }

  commitSettings(): void {
    this.settings = this.committedSettings = this.lastingSettings;
  }

  get lockTimeoutMs(): number | undefined {
    const setting = this.setting('lock_timeout');
    return setting === undefined ? undefined : millisecondsOf(setting);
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
        const candidates = [temporarySchema, ...schemas].map((schema) => qualifiedName(schema, name));
        const found =
          candidates.find(exists) ??
          (isType ? candidates.find((each) => exists(elementTypeName(each) ?? each)) : undefined);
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
